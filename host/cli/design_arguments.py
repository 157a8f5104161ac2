"""The problem, and the options that shape its design."""

import argparse
from typing import Any

from bitsde.compiler.noise.normal import APPROXIMATIONS
from bitsde.problems.loading import built_in_problems

from .flags import add_json, number, whole_number


class SetParameter(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, text: Any, option: str | None = None) -> None:
        name, equals, value = text.partition("=")
        if not equals:
            raise argparse.ArgumentError(self, f"expected NAME=VALUE, not {text!r}")
        try:
            vars(namespace).setdefault(self.dest, {})[name.strip()] = number(value)
        except argparse.ArgumentTypeError as error:
            raise argparse.ArgumentError(self, f"{name}: {error}") from None


def add_design(parser: argparse.ArgumentParser) -> None:
    names = ", ".join(built_in_problems())
    parser.add_argument("problem", metavar="PROBLEM", help=f"a TOML file, or one of: {names}")
    add = parser.add_argument_group("design").add_argument
    add("--set", action=SetParameter, dest="parameters", metavar="NAME=VALUE", help="a parameter")
    add("--scheme", metavar="1|2|normal", help="how bits become increments (default 2)")
    add("--bits", type=whole_number, metavar="Q", help="bits a step under Scheme 1 (default 10)")
    add("--method", metavar="NAME", help="euler (default), milstein or truncated-milstein")
    add("--shift", action="store_true", help="correct extremes and exit times for discrete steps")
    add("--approximation", metavar="|".join(APPROXIMATIONS), help="Scheme 1's inverse normal CDF")
    add("--refine", type=whole_number, metavar="2|4", help="fine steps a coarse one (default 2)")
    add("--lanes", type=whole_number, metavar="N", help="lanes in the core (default 1)")
    add("--max-level", type=whole_number, metavar="L", help="the core's last level (default 16)")
    add("--fraction-bits", type=whole_number, metavar="F", help="of the states (default: chosen)")
    add("--precision", type=whole_number, metavar="P", help="bits of a multiplier (default 18)")
    add("--headroom", type=whole_number, metavar="H", help="extra integer bits (default 0)")
    add_json(parser)
