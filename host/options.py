"""The options that the Python calls share, and their checks."""

import math
import secrets
from collections.abc import Callable, Mapping
from dataclasses import fields
from numbers import Real
from typing import Any, TypedDict

import numpy as np

from bitsde.base.exceptions import InputError, require_integer
from bitsde.base.spelling import suggestion
from bitsde.compiler.design import Design, compile_design
from bitsde.compiler.interface.jobs import MAX_SEED
from bitsde.compiler.options import Options
from bitsde.problems.loading import ProblemLike, load

# Told what is going on, and how many of how many units are done. The total is 0 if unknown.
Progress = Callable[[str, int, int], None]

_EVALUATED_BITS = 16  # enough that the fit's error is not the word's, and two words fill a draw
_FRESH_SEED_BITS = 53  # JSON readers that hold numbers as doubles keep such a seed whole


class DesignOptions(TypedDict, total=False):
    """Each is the command line's option of the same name; `parameters` is `--set`."""

    scheme: int | str
    bits: int
    approximation: str
    refine: int
    method: str
    shift: bool
    lanes: int
    max_level: int
    fraction_bits: int | None
    precision: int
    headroom: int
    parameters: Mapping[str, float]


def design_for(
    problem: ProblemLike, options: Mapping[str, Any], accepted: type = DesignOptions
) -> Design:
    """`accepted` is the `TypedDict` of the caller's options, which may go beyond the design's."""
    known = accepted.__annotations__
    for name in options:
        if name not in known:
            raise InputError(f"unknown option '{name}'; {suggestion(name, known)}")
    options = _implied(options) | {**options}
    names = (field.name for field in fields(Options))
    core_options = Options(**{name: options[name] for name in names if name in options})
    return compile_design(load(problem).with_values(options.get("parameters") or {}), core_options)


def _implied(options: Mapping[str, Any]) -> dict[str, Any]:
    """The defaults that follow from other options."""
    if options.get("approximation") in ("dyadic", "polynomial"):
        return {"scheme": 1, "bits": _EVALUATED_BITS}
    return {"scheme": 1} if "approximation" in options or options.get("refine") == 4 else {}


def core_design(problem: ProblemLike, options: Mapping[str, Any]) -> Design:
    """The design for a command that makes or runs gateware."""
    design = design_for(problem, options)
    if design.options.scheme == "normal":
        raise InputError("--scheme normal has no core; it runs on --backend float alone")
    return design


def seed_or_fresh(seed: int | None) -> int:
    if seed is None:
        return secrets.randbits(_FRESH_SEED_BITS)
    seed = int(seed) if isinstance(seed, np.integer) else seed  # as from a loop over np.arange
    require_integer("--seed", seed, 0, MAX_SEED)
    return seed


def require_positive(name: str, value: object) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not 1e-100 < float(value) < math.inf
    ):
        raise InputError(f"{name} must be a positive number, not {value!r}")


def level_range(levels: tuple[int, int], highest: int) -> range:
    if not isinstance(levels, tuple | list) or len(levels) != 2:
        raise InputError(f"levels must be a pair (first, last), not {levels!r}")
    require_integer("the first of --levels", levels[0], 0, highest)
    require_integer("the last of --levels", levels[1], levels[0], highest)
    return range(levels[0], levels[1] + 1)


def silent(activity: str, done: int, total: int) -> None:
    """The `Progress` that shows nothing."""
