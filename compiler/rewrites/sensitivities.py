"""Pathwise sensitivities: the derivative of a recurrence by one of its parameters.

Each variable gets a second one for its derivative, which the chain rule carries through the step.
The mean of the functional's derivative is the derivative of its mean, unless the functional jumps.
A jump that smoothing or a bridge has removed comes back where the noise vanishes, which
`pilot.trials` looks for.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from bitsde.base.exceptions import InputError
from bitsde.base.option_names import named
from bitsde.compiler.dag import ordered
from bitsde.compiler.probes import probes_of
from bitsde.compiler.problem import Parameter, Problem, State
from bitsde.compiler.stepping.boundaries import vanish_at
from bitsde.compiler.stepping.continuity_correction import length, loadings
from bitsde.compiler.stepping.recurrence import (
    AS_A_SOURCE,
    FREE_CHOICE,
    LEVEL,
    SEAMLESS,
    Recurrence,
    Variable,
    carried,
    needed_by,
)
from bitsde.compiler.symbolic.derivative import derivative
from bitsde.compiler.symbolic.graph import (
    ONE,
    ZERO,
    Node,
    apply,
    as_node,
    parameter,
    substitute,
    variable,
)
from bitsde.compiler.symbolic.guards import power_guards
from bitsde.compiler.symbolic.operations import COMPARISONS, OPERATIONS

_LEAST_RANGE = 1e-3  # of a parameter's value or of the horizon
_TINY = 1e-30
_NEAR_ZERO = 1e-9, 1e-5  # shares of the way to a probe
_MOST = 0.75  # of the probes


def prepared(problem: Problem, names: Collection[str]) -> Problem:
    """The same problem in a form that shows its derivatives by the parameters `names`.

    The time grid takes a date for fixed if no range moves it, so those parameters get one. A wall
    at which a state's coefficients vanish holds it without the jump that absorption has.
    """

    def movable(own: Parameter) -> Parameter:
        reach = _LEAST_RANGE * max(abs(own.value), problem.horizon)
        return replace(
            own, low=min(own.low, own.value - reach), high=max(own.high, own.value + reach)
        )

    def truncated(state: State) -> State:
        own, coefficients = variable(state.name), (state.drift, *state.diffusion)
        if state.boundary != "absorb" or state.name in problem.set_by_events:
            return state
        stays = all(vanish_at(w, own, coefficients, problem) for w in state.near_walls if w)
        return replace(state, boundary="truncate") if stays else state

    def with_floors(state: State) -> State:
        return replace(state, diffusion=tuple(_floored(b, problem) for b in state.diffusion))

    states = tuple(with_floors(truncated(each)) for each in problem.states)
    parameters = tuple(movable(p) if p.name in names else p for p in problem.parameters)
    return replace(problem, parameters=parameters, states=states)


def _floored(diffusion: Node, problem: Problem) -> Node:
    """`diffusion`, with a floor as the data of each root that moves at a steady pace near zero, as
    a square-root diffusion's does. The data are its size on level 0 and its power of the step.

    The slope of √v is 1 / (2·√v), and a step can end so near zero that it has no variance. But the
    root moves by a deviation within the step, so in its slope it counts as at least two of those.
    That leaves no bias in the limit if a drift takes v away from zero at once. Where v may stay
    there, the floor must shrink faster than the deviation does.
    """
    probes, floored = probes_of(problem), dict[Node, Node]()
    for root in (node for node in ordered([diffusion]) if node.op == "sqrt" and not node.uniform):
        on, away = probes.threshold(root.args[0])
        near = probes.between(on, away, min(_NEAR_ZERO))
        slopes = (derivative(root.args[0], variable(s.name)) * s.drift for s in problem.states)
        drift = sum(slopes, ZERO)
        bounces = (probes.values(drift, near) > 0) & ~probes.is_zero(drift, near, away)
        noise = length(loadings(root, problem.states))
        deviations = [probes.values(noise, probes.between(on, away, each)) for each in _NEAR_ZERO]
        if bounces.size and math.isclose(*map(np.median, deviations), rel_tol=0.5):
            size = 2 * float(np.median(deviations)) * problem.horizon**0.5
            floored[root] = Node("sqrt", root.args, (size, 0.5 if bounces.mean() > _MOST else 1))
    return substitute(diffusion, floored)


def differentiated(recurrence: Recurrence, name: str) -> Recurrence:
    """Refuses a recurrence in which the parameter `name` can move a path across a jump."""
    by, asked = parameter(name), named("derivative", name)
    refuse_a_moved_date(recurrence, name, "derivative")
    variables = dependent_on(recurrence, by)
    new = {v.name: f"d({v.name})/d({name}) {len(recurrence.variables)}" for v in variables}
    slopes: dict[Node, Node] = {by: ONE} | {variable(old): variable(new[old]) for old in new}
    starts = (each.initial for each in variables if not each.initial.uniform)
    nodes = ordered([recurrence.payoff, *(each.update for each in variables), *starts])
    seamless = power_guards(nodes) | {
        node for node in nodes if node.data in (SEAMLESS, FREE_CHOICE)
    }
    for node in nodes:
        if node not in slopes:
            slopes[node] = _slope(node, [slopes[arg] for arg in node.args], new)
        if node not in seamless and any(slopes[arg] != ZERO for arg in _jumps_with(node)):
            raise InputError(
                f"{asked}: the functional jumps as {name} changes, which no path's derivative "
                f"shows. {named('smooth', True)} removes the jump of a simple comparison of final "
                f"values, and {named('bridge', True)} that of a barrier; for others, "
                f"{named('gradient')} takes a difference of paths"
            )
    added = [
        replace(carried(new[v.name], slopes[v.update]), initial=derivative(v.initial, by))
        for v in variables
    ]
    payoff = slopes[recurrence.payoff]
    needed = needed_by(payoff, [*recurrence.variables, *added])
    return replace(recurrence, variables=needed, payoff=payoff)


def _jumps_with(node: Node) -> Sequence[Node]:
    """The arguments with which `node` jumps on some paths and not on others."""
    if node.op == "tabulated":
        return [arg for arg, steps in zip(node.args, node.data.steps, strict=True) if steps]
    return node.args if node.op in (*COMPARISONS, "floor") and not node.uniform else ()


def refuse_a_moved_date(recurrence: Recurrence, name: str, option: str) -> None:
    if any(_pins(c) and parameter(name) in ordered([c]) for c in recurrence.grid.conditions):
        raise InputError(
            f"{named(option, name)}: the time grid changes with {name}, as it moves a date"
        )


def _pins(condition: Node) -> bool:
    """Whether a condition of the grid ties a date to another, or a parameter to its value."""
    return condition.op == "eq" or (condition.op == "le" and condition.args[0].op == "abs")


def dependent_on(recurrence: Recurrence, by: Node) -> list[Variable]:
    def reads_it(each: Variable) -> bool:
        sources = needed_by(variable(each.name), recurrence.variables)
        return by in ordered(node for v in sources for node in (v.initial, v.update))

    return [each for each in recurrence.variables if reads_it(each)]


def _slope(node: Node, inner: list[Node], new: dict[str, str]) -> Node:
    """A variable's derivative takes its steps and keeps its value as the variable does."""
    if node.data == AS_A_SOURCE or all(slope == ZERO for slope in inner):
        return ZERO
    if node.op == "advance":
        return apply("advance", inner[0], inner[1], node.args[2])
    if node.op == "sqrt" and not node.uniform:  # one that is cut off at zero has no slope there
        size, power = node.data or (0, 0)
        floor = size * apply("pow", 2, LEVEL * -power) if size > 0 else _TINY
        return inner[0] * 0.5 / apply("max", node, floor)
    if node.op == "hold":
        return apply("hold", inner[0], data=new[node.data])
    return as_node(OPERATIONS[node.op].slope(apply, node, *node.args, *inner))
