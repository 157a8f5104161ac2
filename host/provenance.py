"""What a result says of how it came about, so that it can be made again."""

import os
import shlex
from collections.abc import Mapping
from dataclasses import asdict
from functools import cache
from importlib import metadata
from typing import Any

from bitsde.base.option_groups import Declarations, declarations_of
from bitsde.compiler.design import Design
from bitsde.compiler.options import Options
from bitsde.compiler.problem import Problem

_LEFT_OUT = ("checkpoint", "waves")  # a second run would go on from the one and replace the other


@cache
def version() -> str:
    return metadata.version("bitsde")


def provenance(design: Design) -> dict[str, Any]:
    """The keys `options`, `parameters` and `version` of a result that `design` gave."""
    return {
        "options": {
            k: list(v) if isinstance(v, tuple) else v for k, v in asdict(design.options).items()
        },
        "parameters": design.problem.values,
        "version": version(),
    }


def command_line(name: str, options: Declarations, given: Mapping[str, Any], design: Design) -> str:
    """The command `name` with the `given` options, which led to `design`.

    A problem or cases that were given as Python objects stand as files that are yet to be written.
    """
    given = {k: v for k, v in given.items() if v is not None and k not in _LEFT_OUT}
    if given.get("auto") and any(given.get(name) is False for name in declarations_of(Options)):
        # No flag turns a pick off, so the others are spelt out.
        given |= {"auto": False, **{each.option: each.value for each in design.picks}}
    if isinstance(problem := given.get("problem"), Problem):  # it may hold other values
        changed = {p.name: p.value for p in problem.parameters if p.value != p.nominal}
        given["parameters"] = changed | {**given.get("parameters", {})}
    if not isinstance(given.get("cases", ""), str | os.PathLike):
        given["cases"] = "cases.csv"
    words = ["bitsde", name, design.problem.origin or "problem.toml"]
    for keyword, value in given.items():
        if not options[keyword].positional:
            words += options[keyword].option.words(options[keyword].flags, value)
    return shlex.join(words)
