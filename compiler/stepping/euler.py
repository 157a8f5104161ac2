"""The time-stepping scheme and the functional as one recurrence, which every evaluator runs.

Each path term adds variables that follow the path, so that no path is ever stored.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from bitsde.base.exceptions import InputError
from bitsde.compiler.dag import ordered
from bitsde.compiler.language.parser import PATH_TERMS
from bitsde.compiler.problem import TIME, Problem, State
from bitsde.compiler.symbolic.factoring import factored_sum
from bitsde.compiler.symbolic.graph import (
    ZERO,
    Node,
    apply,
    exactly,
    parameter,
    substitute,
    variable,
)

from .continuity_correction import overshoot
from .milstein import milstein_weight, root_volatility, truncated_parts

METHODS = ("euler", "milstein", "truncated-milstein")

# Names with a space cannot clash with a user's.
LEVEL = parameter("the level")
# The noise's weight: 1, or √½ where it is the sum of two fine increments.
NOISE_WEIGHT = parameter("the noise weight")


def noise_name(index: int) -> str:
    return f"noise {index}"


@dataclass(frozen=True)
class Variable:
    """A value carried from step to step.

    An integral has a format of its own, and its `update` is a `hold` node.
    Any other variable takes the format of the expression that it `follows`.
    """

    name: str
    initial: Node
    update: Node
    follows: Node | None = None
    state: State | None = None  # the component of the SDE that it is, if any


@dataclass(frozen=True)
class Recurrence:
    """2**level updates of `variables` from unit-variance noise, then `payoff` of their values."""

    variables: tuple[Variable, ...]
    payoff: Node
    noises: int

    @property
    def step_nodes(self) -> list[Node]:
        return ordered(each.update for each in self.variables)

    def is_random(self, node: Node) -> bool:
        """Whether any noise reaches `node`, in this step or an earlier one."""
        sources = [node, *(each.update for each in _needed_by(node, self.variables))]
        noise = {variable(noise_name(index)) for index in range(self.noises)}
        return not noise.isdisjoint(ordered(sources))


def euler_recurrence(problem: Problem, method: str = "euler", *, shift: bool = False) -> Recurrence:
    """The Euler scheme, with Milstein's terms if `method` asks. `shift` corrects the path terms
    for being watched at discrete times."""
    _check_method(problem, method)
    variables = [_state_variable(state, problem, method) for state in problem.states]
    variables.append(_integral(TIME.data, problem.duration))
    path = _Path(
        start={variable(each.name): each.initial for each in variables},
        after_step={variable(each.name): each.update for each in variables},
    )
    results: dict[Node, Node] = {}
    for term in ordered([problem.value]):
        if term.op in PATH_TERMS:
            name = f"{term.op} {len(results) + 1}"
            watched = _watched(term, problem, shift)
            results[term], followers = _path_term(term.op, watched, name, path, problem.duration)
            variables += followers
    payoff = substitute(problem.value, results)
    return Recurrence(_needed_by(payoff, variables), payoff, problem.noises)


@dataclass(frozen=True)
class _Path:
    start: dict[Node, Node]
    after_step: dict[Node, Node]


def _check_method(problem: Problem, method: str) -> None:
    if method != "euler" and problem.noises > 1:
        raise InputError(
            f"--method {method} needs scalar noise, and {problem.name} has {problem.noises} "
            "Brownian motions"
        )
    if method == "truncated-milstein" and not any(map(root_volatility, problem.states)):
        raise InputError(f"--method {method} needs a state x with the diffusion sigma * sqrt(x)")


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


def _integral(name: str, rate: Node) -> Variable:
    """The mean of `rate` over the steps."""
    moved = apply("advance", variable(name), rate, LEVEL)
    return Variable(name, ZERO, apply("hold", moved, data=name))


def _watched(term: Node, problem: Problem, shift: bool) -> Node:
    """What a path term looks at on each step."""

    def margin(node: Node) -> Node:
        return overshoot(node, problem.states, _root_step(problem.duration)) if shift else ZERO

    expression = term.args[0]
    match term.op:
        case "maximum":
            return expression + margin(expression)
        case "minimum":
            return expression - margin(expression)
        case "exit_time":
            low, high = term.args[1:]
            above = apply("lt", low, expression - margin(expression - low))
            return above * apply("lt", expression + margin(expression - high), high)
    return expression


def _path_term(
    op: str, expression: Node, name: str, path: _Path, horizon: Node
) -> tuple[Node, list[Variable]]:
    """The value of a path term after the last step, and the variables that it needs."""
    own = variable(name)
    first, latest = substitute(expression, path.start), substitute(expression, path.after_step)
    if latest.uniform and op != "exit_time":
        return latest, []
    match op:
        case "maximum" | "minimum":
            update = apply("max" if op == "maximum" else "min", own, latest)
            return own, [Variable(name, first, update, follows=latest)]
        case "average":
            # The trapezoidal rule: the sum over right end points, corrected at both ends.
            half_step = apply("pow", 2, -1 - LEVEL)
            return own + (first - expression) * half_step, [_integral(name, latest)]
        case "exit_time" if latest.uniform:
            return latest * horizon, []
        case "exit_time":
            inside = variable(f"{name} pending")
            still_inside = Variable(inside.data, first, exactly("mul", inside, latest), latest)
            return own * horizon, [still_inside, _integral(name, inside)]
    return expression, []


def _needed_by(root: Node, variables: Sequence[Variable]) -> tuple[Variable, ...]:
    needed: list[Variable] = []
    while True:
        used = set(ordered([root, *(each.update for each in needed)]))
        wider = [each for each in variables if variable(each.name) in used]
        if len(wider) == len(needed):
            return tuple(needed)
        needed = wider
