"""The design that `auto` makes: its picks, less those that the problem turns out not to bear."""

import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

from bitsde.base.exceptions import InputError
from bitsde.base.option_kinds import NameList, Names
from bitsde.base.option_names import spelt_as_flag
from bitsde.compiler.pilot.costs import LAST_FIRST_LEVEL, predicted_cost
from bitsde.compiler.rewrites.choice import (
    Pick,
    keeping_the_law,
    may_take_a_control,
    optional,
    picks,
)
from bitsde.compiler.rewrites.pipeline import recurrence_of

from .design import Design, compile_design, doubt_about
from .options import Options
from .problem import Problem, check_values
from .remembering import remembered

# Each method, with the options that are picked for it.
_METHODS = ({"logarithm"}, {"method", "antithetic"}, {"shift"}, {"bridge"}, {"smooth"})
# The methods that may cost more than they save, each as the options that rule it out.
_EULER: dict[str, Any] = {"method": "euler", "antithetic": False}
_OPTIONAL = _EULER, {"logarithm": False}, {"bridge": False}, {"smooth": False}
_CONTROL = Pick("control", True, "pilot paths show that it lowers the variance")
_CONTROL_EFFORT = 8  # its gain lies in the variance of rare outcomes, which takes more paths
_LISTS = {"derivative": Names, "gradient": NameList}
_WORTH_A_CHANGE = 0.8  # of the cost, which the pilot knows only roughly
_WORTH_A_SLOWER_DECAY = 1 / 8  # as antithetic paths gain more with every finer level

Given = tuple[tuple[str, Any], ...]


def automatic_design(problem: Problem, given: Mapping[str, Any]) -> Design:
    """The design's `notes` name the picks that had to be left out, and say why."""
    check_values(problem)
    given = {key: _LISTS[key].of(each) if key in _LISTS else each for key, each in given.items()}
    pairs, notes = tuple(given.items()), list[str]()
    design = _first_with_a_core(problem, given, _picked(problem, pairs))
    if cheapest := _cheapest(design.nominal, pairs, design.first_level):
        design = _first_with_a_core(problem, given, cheapest)
    while design.doubt and (doubted := _doubted(design)):
        notes += [*design.notes, _note(doubted, "the result would differ from plain Euler steps")]
        design = _first_with_a_core(problem, given, [p for p in design.picks if p not in doubted])
    return replace(design, notes=(*notes, *design.notes), given=tuple(given))


def _note(left_out: Collection[Pick], why: str) -> str:
    flags = " ".join(spelt_as_flag(each.option, each.value) for each in left_out)
    return f"--auto leaves out {flags}, as {why}"


@remembered
def _picked(problem: Problem, given: Given) -> list[Pick]:
    return picks(problem, dict(given))


@remembered
def _cheapest(problem: Problem, given: Given, first_level: int) -> list[Pick] | None:
    """The picks that pay by the pilot's costs, or None if those are the usual ones."""

    @cache
    def cost(picked: tuple[Pick, ...], effort: int = 1) -> float:
        with suppress(InputError):
            passes = Options(**dict(given), **{each.option: each.value for each in picked}).passes
            # ε is not for a gradient. Without one, this call is the compiler's, and is cached.
            order = [len(passes.derivative)] if passes.gradient else []
            recurrence = recurrence_of(problem, passes, *order)
            return predicted_cost(recurrence, problem.values, first_level, effort)
        return math.inf

    if first_level > LAST_FIRST_LEVEL:
        return None
    ruled_out, best = dict(given), tuple(usual := _picked(problem, given))
    for off in _OPTIONAL:
        if not off.keys().isdisjoint(optional(problem, ruled_out)):
            without = tuple(picks(problem, off | ruled_out))
            if cost(without) < _WORTH_A_CHANGE * cost(best):
                ruled_out, best = off | ruled_out, without
    if may_take_a_control(problem, dict(given) | {each.option: each.value for each in best}):
        controlled = (*picks(problem, _EULER | ruled_out), _CONTROL)
        share = _WORTH_A_CHANGE if controlled[:-1] == best else _WORTH_A_SLOWER_DECAY
        if cost(controlled, _CONTROL_EFFORT) < share * cost(best, _CONTROL_EFFORT):
            best = controlled
    return None if [*best] == usual else [*best]


def for_histograms(design: Design) -> Design:
    """What `auto` makes of the same problem and options for a core with a histogram."""
    given = {name: getattr(design.options, name) for name in design.given}
    return automatic_design(design.problem, keeping_the_law(design.problem, {}) | given)


def _doubted(design: Design) -> list[Pick]:
    """The picks of the first method that disagrees by itself, or else those of all methods."""
    groups = [[each for each in design.picks if each.option in names] for names in _METHODS]
    groups, plain = [each for each in groups if each], design.options.passes.plain
    for group in groups:
        passes = replace(plain, **{each.option: each.value for each in group})
        if doubt_about(design.nominal, passes, design.first_level):
            return group
    return [each for group in groups for each in group]


def _first_with_a_core(problem: Problem, given: Mapping[str, Any], wanted: list[Pick]) -> Design:
    """It leaves out the last picks first. If no choice has a core, the first that compiles will do
    for float64."""
    designs, errors, reasons = [], [], list[str]()
    for count in reversed(range(len(wanted) + 1)):
        try:
            designs.append(design := _with_picks(problem, given, wanted[:count]))
        except InputError as error:
            errors.append(error)
            reasons.append(str(error))
            continue
        if not isinstance(design.core, str):
            notes = [_note(wanted[count:], reasons[0])] if reasons else []
            return replace(design, notes=tuple(notes))
        reasons.append(f"{design.core} for fixed point")
    if not designs:
        raise errors[0]
    return designs[0]


def _with_picks(problem: Problem, given: Mapping[str, Any], picked: Collection[Pick]) -> Design:
    options = Options(**given, **{each.option: each.value for each in picked})
    design = replace(compile_design(problem, options), picks=tuple(picked))
    if design.sobol and design.first_level > design.sobol.last_level and "sobol" not in given:
        others = [each for each in picked if each.option != "sobol"]
        return _with_picks(problem, given, others)
    return design
