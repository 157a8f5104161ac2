"""What `auto` picks, and why. It looks only at the problem and the options given."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from bitsde.base.exceptions import InputError
from bitsde.base.option_kinds import Names
from bitsde.base.option_names import named
from bitsde.compiler.dag import ordered
from bitsde.compiler.problem import MAX_NOISES, Problem
from bitsde.compiler.stepping.barriers import with_barriers_as_chances
from bitsde.compiler.stepping.euler import euler_recurrence, has_a_lone_average, watchers
from bitsde.compiler.stepping.milstein import milstein_weight, noise_commutes
from bitsde.compiler.symbolic.graph import ZERO
from bitsde.compiler.symbolic.operations import OPERATIONS

from .smoothing import smoothed


@dataclass(frozen=True)
class Pick:
    option: str
    value: Any
    reason: str


def picks(problem: Problem, given: Mapping[str, Any]) -> list[Pick]:
    """The options that should reach an accuracy soonest, apart from those that are `given`."""
    return [each for each in _wanted(problem, given) if each.option not in given]


def _wanted(problem: Problem, given: Mapping[str, Any]) -> Iterator[Pick]:
    yield Pick("scheme", "1", "its first levels have less variance than Scheme 2's")
    if _milstein_helps(problem):
        yield Pick("method", "milstein", "the diffusion is smooth, and the noise commutes")
    sums = str(given.get("scheme")) != "2" and given.get("refine") != 4
    if not given.get("shift") and not given.get("bridge"):
        may_bridge = sums and "bridge" not in given and problem.noises < MAX_NOISES
        if may_bridge and (watchers(problem) or has_a_lone_average(problem)):
            yield Pick("bridge", True, "the result depends on the path between the steps")
        elif watchers(problem):
            yield Pick("shift", True, "the path between the steps counts, with no bridges")
    plain, order = euler_recurrence(problem), len(Names.of(given.get("derivative")))
    if sums and (order > 1 or smoothed(plain).payoff != plain.payoff):
        yield Pick("smooth", True, "the functional, or its derivative, jumps with a final value")


def _milstein_helps(problem: Problem) -> bool:
    """A root or a quotient in a diffusion is steep somewhere, and there Milstein gains nothing."""
    states, noises = problem.states, range(problem.noises)
    nodes = ordered(entry for state in states for entry in state.diffusion)
    steep = any(n.args and not n.uniform and OPERATIONS[n.op].domain for n in nodes)
    additive = all(milstein_weight(each, states, j) == ZERO for each in states for j in noises)
    return not steep and not additive and noise_commutes(problem)


def keeping_the_law(problem: Problem, given: Mapping[str, Any]) -> dict[str, Any]:
    """The options for a run that needs the functional's distribution. It rules out the methods that
    keep only its expectation."""
    ruled_out = {"smooth": False, "derivative": ()}
    if with_barriers_as_chances(problem) != problem.value:
        ruled_out["bridge"] = False
    if asked := next((name for name in ruled_out if given.get(name)), None):
        raise InputError(
            f"{named(asked)} changes this functional's distribution, so cdf refuses it"
        )
    return {**given, **ruled_out}
