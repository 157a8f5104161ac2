"""Pathwise sensitivities: the derivative of a recurrence by one of its parameters.

Each variable gets a second one for its derivative, which the chain rule carries through the step.
The mean of the functional's derivative is the derivative of its mean, unless the functional jumps.
"""

from dataclasses import replace

from bitsde.base.exceptions import InputError
from bitsde.base.option_names import named
from bitsde.compiler.dag import ordered
from bitsde.compiler.stepping.recurrence import Recurrence, Variable, carried, needed_by
from bitsde.compiler.symbolic.derivative import derivative
from bitsde.compiler.symbolic.graph import ONE, ZERO, Node, apply, as_node, parameter, variable
from bitsde.compiler.symbolic.operations import OPERATIONS

_JUMPS = ("lt", "le", "eq")


def differentiated(recurrence: Recurrence, name: str) -> Recurrence:
    """Refuses a recurrence in which the parameter `name` can move a path across a jump."""
    by, asked = parameter(name), named("derivative", name)
    if any(
        c.op in ("eq", "le") and by in ordered([c]) and _pins(c) for c in recurrence.grid.conditions
    ):
        raise InputError(f"{asked}: the time grid changes with {name}, as it moves a date")
    names = _dependent(recurrence, by)
    new = {each: f"d({each})/d({name}) {len(recurrence.variables)}" for each in names}
    variables = [each for each in recurrence.variables if each.name in names]
    slopes: dict[Node, Node] = {by: ONE} | {variable(old): variable(new[old]) for old in names}
    for node in ordered([recurrence.payoff, *(each.update for each in variables)]):
        if node not in slopes:
            slopes[node] = _slope(node, [slopes[arg] for arg in node.args], new)
        if node.op in _JUMPS and not node.uniform and any(slopes[a] != ZERO for a in node.args):
            raise InputError(
                f"{asked}: the functional jumps as {name} changes, which no path's derivative "
                f"shows. {named('smooth', True)} removes the jump of a comparison of final values, "
                f"and {named('bridge', True)} that of a barrier; others have no derivative here"
            )
    added = [
        replace(carried(new[v.name], slopes[v.update]), initial=derivative(v.initial, by))
        for v in variables
    ]
    payoff = slopes[recurrence.payoff]
    needed = needed_by(payoff, [*recurrence.variables, *added])
    return replace(recurrence, variables=needed, payoff=payoff)


def _pins(condition: Node) -> bool:
    """Whether a condition of the grid ties a date to another, or a parameter to its value."""
    return condition.op == "eq" or condition.args[0].op == "abs"


def _dependent(recurrence: Recurrence, by: Node) -> list[str]:
    def reads_it(each: Variable) -> bool:
        sources = needed_by(variable(each.name), recurrence.variables)
        return by in ordered(node for v in sources for node in (v.initial, v.update))

    return [each.name for each in recurrence.variables if reads_it(each)]


def _slope(node: Node, inner: list[Node], new: dict[str, str]) -> Node:
    """A variable's derivative takes its steps and keeps its value as the variable does."""
    if all(slope == ZERO for slope in inner):
        return ZERO
    if node.op == "advance":
        return apply("advance", inner[0], inner[1], node.args[2])
    if node.op == "hold":
        return apply("hold", inner[0], data=new[node.data])
    return as_node(OPERATIONS[node.op].slope(apply, node, *node.args, *inner))
