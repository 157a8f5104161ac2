"""A problem's recurrence: a step of Euler's scheme or Milstein's, and the path terms."""

from bitsde.base.exceptions import InputError
from bitsde.base.option_names import named
from bitsde.compiler.problem import TIME, Problem, State
from bitsde.compiler.symbolic.factoring import factored_sum
from bitsde.compiler.symbolic.graph import ZERO, Node, apply, exactly, substitute, variable

from .continuity_correction import overshoot
from .milstein import milstein_weight, root_volatility, truncated_parts
from .path_terms import PATH_TERMS, Path, terms_of
from .recurrence import (
    LEVEL,
    NOISE_WEIGHT,
    Recurrence,
    Variable,
    needed_by,
    noise_name,
    running_mean,
)

METHODS = ("euler", "milstein", "truncated-milstein")


def euler_recurrence(problem: Problem, method: str = "euler", *, shift: bool = False) -> Recurrence:
    """The Euler scheme, with Milstein's terms if `method` asks. `shift` corrects the path terms
    for being watched at discrete times."""
    _check_method(problem, method)

    def margin(node: Node) -> Node:
        return overshoot(node, problem.states, _root_step(problem.duration)) if shift else ZERO

    variables = [_state_variable(state, problem, method) for state in problem.states]
    variables.append(running_mean(TIME.data, problem.duration))
    path = Path(
        initial={variable(each.name): each.initial for each in variables},
        updates={variable(each.name): each.update for each in variables},
        horizon=problem.duration,
        margin=margin,
    )
    results: dict[Node, Node] = {}
    for number, term in enumerate(terms_of(problem.value), start=1):
        results[term], added = PATH_TERMS[term.op].follow(path, f"{term.op} {number}", *term.args)
        variables += added
    payoff = substitute(problem.value, results)
    return Recurrence(needed_by(payoff, variables), payoff, problem.noises)


def _check_method(problem: Problem, method: str) -> None:
    if method != "euler" and problem.noises > 1:
        raise InputError(
            f"{named('method', method)} needs scalar noise, and {problem.name} has "
            f"{problem.noises} Brownian motions"
        )
    if method == "truncated-milstein" and not any(map(root_volatility, problem.states)):
        raise InputError(
            f"{named('method', method)} needs a state x with the diffusion sigma * sqrt(x)"
        )


def _root_step(horizon: Node) -> Node:
    return apply("sqrt", horizon) * apply("pow", 2, LEVEL * -0.5)


def _state_variable(state: State, problem: Problem, method: str) -> Variable:
    """x + a·h + Σ b·√h·z, with the increment scaled up to a size that no level changes."""
    own, horizon = variable(state.name), problem.duration
    noise = [variable(noise_name(index)) for index in range(problem.noises)]
    noisy = any(entry != ZERO for entry in state.diffusion)
    shift = apply("floor", LEVEL * 0.5) if noisy else LEVEL
    step = horizon * apply("pow", 2, shift - LEVEL) if noisy else horizon
    root_step = apply("sqrt", horizon) * NOISE_WEIGHT * apply("pow", 2, shift - LEVEL * 0.5)

    def moved(*terms: Node) -> Node:
        return apply("advance", own, factored_sum([state.drift * step, *terms], early=noise), shift)

    terms = [b * z * root_step for b, z in zip(state.diffusion, noise, strict=True)]
    z, unscaled = noise[0], _root_step(horizon)
    if method == "euler":
        value = moved(*terms)
    elif method == "truncated-milstein" and (sigma := root_volatility(state)):
        lift, slope = truncated_parts(own, sigma, unscaled, unscaled * NOISE_WEIGHT * z)
        value = apply("max", moved(sigma * sigma * step * -0.25, slope * z * root_step) + lift, 0)
    else:
        weight = milstein_weight(state, problem.states) * step
        value = moved(-weight, *terms, weight * NOISE_WEIGHT * NOISE_WEIGHT * z * z)
    update = apply("hold", _bounded(value, state), data=state.name)
    return Variable(state.name, state.initial, update, state=state)


def _bounded(value: Node, state: State) -> Node:
    match state.boundary:
        case "positive":
            return apply("max", value, 0)
        case "absolute":
            return apply("abs", value)
        case "reflect":
            low, high = state.walls
            above_low = _mirrored(value, apply("max", value, low))
            # A step that would cross the whole interval and more stops at the wall.
            return apply("max", _mirrored(above_low, apply("min", above_low, high)), low)
    return value


def _mirrored(value: Node, wall: Node) -> Node:
    """`wall` is `value` itself unless that has crossed it, so a distant wall costs no bits."""
    return exactly("add", wall, wall) - value
