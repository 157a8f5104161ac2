"""One step of a state, by Euler's method or by one of Milstein's."""

from collections.abc import Callable

from bitsde.base.exceptions import InputError
from bitsde.base.option_names import named
from bitsde.compiler.dag import ordered
from bitsde.compiler.dates.grid import Grid
from bitsde.compiler.problem import Problem, State
from bitsde.compiler.symbolic.factoring import factored_sum
from bitsde.compiler.symbolic.graph import ZERO, Node, apply, constant, variable

from .milstein import (
    milstein_weight,
    moving_states,
    noise_commutes,
    noise_term,
    root_volatility,
    symmetric_terms,
    truncated_parts,
)
from .recurrence import LEVEL, NOISE_WEIGHT, noise_name

METHODS = ("euler", "milstein", "truncated-milstein")


def check_method(problem: Problem, method: str, *, antithetic: bool) -> None:
    if method == "truncated-milstein" and problem.noises > 1:
        raise InputError(
            f"{named('method', method)} needs scalar noise, and {problem.name} has "
            f"{problem.noises} Brownian motions"
        )
    if method == "milstein" and not antithetic and not noise_commutes(problem):
        raise InputError(
            f"{named('method', method)} needs scalar noise or noise that commutes, and the "
            f"{problem.noises} Brownian motions of {problem.name} would need their Lévy areas; "
            f"{named('antithetic', True)} does without them"
        )
    if method == "truncated-milstein" and not any(map(root_volatility, problem.states)):
        raise InputError(
            f"{named('method', method)} needs a state x with the diffusion sigma * sqrt(x)"
        )


def root_of_step(problem: Problem, grid: Grid) -> Node:
    """√h."""
    return apply("sqrt", problem.duration) * apply("pow", 2, LEVEL * -0.5) * grid.root_weight


def stepped(
    state: State, problem: Problem, grid: Grid, method: str, now: Callable[[Node], Node]
) -> Node:
    """x + a·h + Σ b·√h·z, with the increment scaled up to a size that no level changes.

    `now` gives a coefficient's value at the beginning of the step.
    """
    own, horizon = variable(state.name), problem.duration
    noise = [variable(noise_name(index)) for index in range(problem.noises)]
    noisy = any(entry != ZERO for entry in state.diffusion)
    shift = apply("floor", LEVEL * 0.5) if noisy else LEVEL
    step = (horizon * apply("pow", 2, shift - LEVEL) if noisy else horizon) * grid.weight
    root_step = apply("sqrt", horizon) * NOISE_WEIGHT * apply("pow", 2, shift - LEVEL * 0.5)
    root_step *= grid.root_weight
    early = {*noise, *ordered([grid.weight, grid.root_weight])}

    def moved(*terms: Node) -> Node:
        return apply(
            "advance", own, factored_sum([now(state.drift) * step, *terms], early=early), shift
        )

    terms = [now(b) * z * root_step for b, z in zip(state.diffusion, noise, strict=True)]
    z, unscaled = noise[0], root_of_step(problem, grid)
    if method == "euler":
        return moved(*terms)
    if method == "truncated-milstein" and (sigma := root_volatility(state)):
        lift, slope = truncated_parts(own, sigma, unscaled, unscaled * NOISE_WEIGHT * z)
        return apply("max", moved(sigma * sigma * step * -0.25, slope * z * root_step) + lift, 0)
    states, moving = problem.states, moving_states(state, problem)
    if problem.noises > 1:
        axes = [[constant(j == k) for k in range(len(noise))] for j in range(len(noise))]
        means = (term for axis in axes for term in symmetric_terms(state, states, moving, axis))
        squares = symmetric_terms(state, states, moving, noise)
        return moved(
            now(noise_term(state, noise)) * root_step,
            *(now(term) * -step for term in means),
            *(now(term) * step * NOISE_WEIGHT * NOISE_WEIGHT for term in squares),
        )
    weight = now(milstein_weight(state, states, moving)) * step
    return moved(-weight, *terms, weight * NOISE_WEIGHT * NOISE_WEIGHT * z * z)
