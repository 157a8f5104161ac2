"""What `auto` picks, and why. It looks only at the problem and the options given."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from bitsde.base.exceptions import InputError
from bitsde.base.option_kinds import Names
from bitsde.base.option_names import named
from bitsde.compiler.dag import ordered
from bitsde.compiler.dates.grid import time_grid
from bitsde.compiler.noise.sobol import MAX_WORD_BITS, SHIFTS
from bitsde.compiler.problem import Problem
from bitsde.compiler.stepping.bridging.barriers import with_barriers_as_chances
from bitsde.compiler.stepping.bridging.coupling import watchers
from bitsde.compiler.stepping.crossings import crossings_of
from bitsde.compiler.stepping.draws import Sources
from bitsde.compiler.stepping.euler import euler_recurrence, has_a_lone_average
from bitsde.compiler.stepping.milstein import milstein_weight, moving_states, noise_commutes
from bitsde.compiler.stepping.path_terms import terms_of
from bitsde.compiler.stepping.watched import EXTREMES, comparisons
from bitsde.compiler.symbolic.graph import ZERO
from bitsde.compiler.symbolic.operations import OPERATIONS

from .pipeline import as_stepped
from .smoothing import smoothed

_SOBOL_BITS = 14  # the most for which the twin keeps a table
_MILSTEIN_OPTIONS = {"method", "antithetic"}  # which are picked together or not at all


@dataclass(frozen=True)
class Pick:
    option: str
    value: Any
    reason: str


def picks(problem: Problem, given: Mapping[str, Any]) -> list[Pick]:
    """The options that should reach an accuracy soonest, apart from those that are `given`."""
    return [each for each in _wanted(problem, given) if each.option not in given]


def optional(problem: Problem, given: Mapping[str, Any]) -> set[str]:
    """The picked options that may not pay. The others lower the bias or allow a derivative."""
    needed = {"smooth", "bridge"} if _order(given) else set()
    stepped = as_stepped(problem, given.get("logarithm", True))
    if watchers(stepped, crossings_of(stepped)):
        needed.add("bridge")
    if "exp" not in (node.op for node in euler_recurrence(stepped).step_nodes if not node.uniform):
        needed.add("logarithm")  # it shortens the step, and its bias is smaller
    return {each.option for each in picks(problem, given)} - needed


def may_take_a_control(problem: Problem, options: Mapping[str, Any]) -> bool:
    """Whether it is worth a pilot. Where a single fine path stays close to the coarse one, the
    levels and Sobol' points already remove the variance that a control would."""
    if "control" in options or options.get("gradient") or len(problem.outputs) > 1:
        return False
    stepped = as_stepped(problem, options.get("logarithm", False))
    is_close = euler_recurrence(stepped, options.get("method", "euler")).has_strong_order_one
    return not is_close or bool(options.get("antithetic"))


def _order(given: Mapping[str, Any]) -> int:
    """Of the highest derivative."""
    return len(Names.of(given.get("derivative"))) + bool(given.get("gradient"))


def _wanted(problem: Problem, given: Mapping[str, Any]) -> Iterator[Pick]:
    yield Pick("scheme", "1", "its first levels have less variance than Scheme 2's")
    is_scheme_2 = str(given.get("scheme")) == "2"
    has_room = len(Sources(problem, time_grid(problem)).laws) < SHIFTS  # a bridge may take one more
    if not is_scheme_2 and given.get("bits", 0) <= MAX_WORD_BITS and has_room:
        yield Pick("sobol", True, "the first levels have few dimensions")
        if given.get("sobol", True) and "approximation" not in given:
            yield Pick("bits", _SOBOL_BITS, "longer words keep the correction small")
    if given.get("logarithm", True) and as_stepped(problem, True) != as_stepped(problem, False):
        yield Pick("logarithm", True, "a state's drift and noise are proportional to it")
    problem = as_stepped(problem, given.get("logarithm", True))
    yield from _methods(problem, given, sums=not is_scheme_2 and given.get("refine") != 4)
    if given.get("fraction_bits") is None:
        yield Pick("precision", "auto", "each signal then has the bits that the functional feels")


def _methods(problem: Problem, given: Mapping[str, Any], *, sums: bool) -> Iterator[Pick]:
    """`sums` says that a coarse increment is the sum of two fine ones."""
    plain, order = euler_recurrence(problem), _order(given)
    jumps = order > 1 or smoothed(plain).payoff != plain.payoff
    commutes, crossings = noise_commutes(problem), crossings_of(problem)
    watched = watchers(problem, crossings)
    if commutes:
        if not _is_steep(problem) and _suits_milstein(problem, differentiated=bool(order)):
            yield Pick("method", "milstein", "the diffusion is smooth, and the noise commutes")
    elif sums and not (jumps or order or _is_watched(problem) or given.keys() & _MILSTEIN_OPTIONS):
        yield Pick("method", "milstein", "with antithetic paths, it needs no Lévy areas")
        yield Pick("antithetic", True, "the noise does not commute")
    if not given.get("shift") and not given.get("bridge"):
        may_bridge = sums and "bridge" not in given
        # A bridge's mean gains nothing beside a step of strong order ½, and an event that a
        # condition sets off acts at the step's end whatever a bridge shows.
        helps_mean = has_a_lone_average(problem, crossings) and commutes and not _is_steep(problem)
        has_conditions = any(event.condition for event in problem.events)
        if may_bridge and (watched or helps_mean) and not has_conditions:
            yield Pick("bridge", True, "the result depends on the path between the steps")
        elif watched:
            yield Pick("shift", True, "the path between the steps counts, and bridges do not suit")
    if sums and jumps:
        yield Pick("smooth", True, "the functional, or its derivative, jumps with a final value")


def _is_watched(problem: Problem) -> bool:
    """Whether it depends on the path between the steps, which outweighs the Lévy areas."""
    terms = (term.op in (*EXTREMES, "exit_time") for term in terms_of(problem.value))
    walls = (state.boundary == "absorb" for state in problem.states)
    return any(terms) or any(walls) or any(event.condition for event in problem.events)


def _is_steep(problem: Problem) -> bool:
    """A root or a quotient in a diffusion is steep somewhere, and there Milstein gains nothing."""
    nodes = ordered(entry for state in problem.states for entry in state.diffusion)
    return any(n.args and not n.uniform and OPERATIONS[n.op].domain for n in nodes)


def _suits_milstein(problem: Problem, *, differentiated: bool) -> bool:
    """Its terms must not be zero. At a kink or a wall they jump, which bars a derivative."""
    states, noises = problem.states, range(problem.noises)
    weights = {
        milstein_weight(each, states, moving_states(each, problem), j)
        for each in states
        for j in noises
    }
    return weights != {ZERO} and not (differentiated and any(map(comparisons, weights)))


def keeping_the_law(problem: Problem, given: Mapping[str, Any]) -> dict[str, Any]:
    """The options for a run that needs the functional's distribution. It rules out the methods that
    keep only its expectation."""
    ruled_out = dict[str, Any](smooth=False, antithetic=False, control=False)
    ruled_out |= {"derivative": (), "gradient": ()}
    if len(problem.outputs) > 1:
        raise InputError(
            f"cdf needs a single output, and {problem.name} has {len(problem.outputs)}"
        )
    if with_barriers_as_chances(problem, crossings_of(problem)) != problem.value:
        ruled_out["bridge"] = False
    if asked := next((name for name in ruled_out if given.get(name)), None):
        raise InputError(
            f"{named(asked)} changes this functional's distribution, so cdf refuses it"
        )
    if given.get("sobol"):
        raise InputError(
            f"cdf's error bar needs independent samples, so it refuses {named('sobol')}"
        )
    return {**given, **ruled_out, "sobol": False}
