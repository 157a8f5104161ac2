"""The design that `auto` makes: its picks, less those that the problem turns out not to bear."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from bitsde.base.exceptions import InputError
from bitsde.base.option_names import spelt_as_flag
from bitsde.compiler.rewrites.choice import SOBOL_OPTIONS, Pick, keeping_the_law, picks

from .design import Design, compile_design, doubt_about
from .options import Options
from .problem import Problem, check_values

# Each method, with the options that are picked for it.
_METHODS = ({"logarithm"}, {"method", "antithetic"}, {"shift"}, {"bridge"}, {"smooth"})


def automatic_design(problem: Problem, given: Mapping[str, Any]) -> Design:
    """Methods that disagree with plain Euler steps are left out, as the design's `notes` say."""
    check_values(problem)
    wanted = picks(problem, given)
    design, notes = _first_with_a_core(problem, given, wanted), list[str]()
    while design.doubt and (doubted := _doubted(design)):
        flags = " ".join(spelt_as_flag(each.option, each.value) for each in doubted)
        notes.append(
            f"--auto leaves out {flags}, as the result would differ from plain Euler steps"
        )
        wanted = [each for each in wanted if each not in doubted]
        design = _first_with_a_core(problem, given, wanted)
    return replace(design, notes=tuple(notes), given=tuple(given))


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
    designs, errors = [], []
    for count in reversed(range(len(wanted) + 1)):
        try:
            designs.append(_with_picks(problem, given, wanted[:count]))
        except InputError as error:
            errors.append(error)
        if designs and designs[-1].has_core:
            return designs[-1]
    if not designs:
        raise errors[0]
    return designs[0]


def _with_picks(problem: Problem, given: Mapping[str, Any], picked: Collection[Pick]) -> Design:
    options = Options(**given, **{each.option: each.value for each in picked})
    design = replace(compile_design(problem, options), picks=tuple(picked))
    if design.sobol and design.first_level > design.sobol.last_level and "sobol" not in given:
        others = [each for each in picked if each.option not in SOBOL_OPTIONS]
        return _with_picks(problem, given, others)
    return design
