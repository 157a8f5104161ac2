"""Kinds of value on the command line, and small shared options. The Python calls check them."""

import argparse
from decimal import Decimal, InvalidOperation
from typing import Any, NoReturn

from bitsde.base.exceptions import InputError


class Parser(argparse.ArgumentParser):
    """Options that were not given are left out, so that the Python calls' defaults apply."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings, argument_default=argparse.SUPPRESS, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def number(text: str) -> float:
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        hint = "; use a decimal point" if "," in text else ""
        raise argparse.ArgumentTypeError(f"{text!r} is not a number{hint}") from None


def whole_number(text: str) -> int:
    """Also in the forms 1e6 and 0xff."""
    try:
        value = Decimal(int(text, 16) if text.lower().startswith("0x") else text)
        if value.adjusted() < 40 and value == int(value):
            return int(value)
    except (ValueError, InvalidOperation, OverflowError):
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")


def span(text: str) -> tuple[int, int]:
    first, colon, last = text.partition(":")
    try:
        return int(first), int(last if colon else first)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected FIRST:LAST, such as 0:8, not {text!r}"
        ) from None


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", default=False, help="print JSON")


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=whole_number, metavar="S", help="default: a fresh one")


def add_waves(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--waves",
        metavar="FILE.vcd",
        nargs="?",
        const="bitsde.vcd",
        help="write a simulator's trace",
    )


def keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """The parsed options as the keywords of the command's Python call."""
    return {k: v for k, v in vars(arguments).items() if k not in ("run", "json")}
