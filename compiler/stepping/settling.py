"""Finds the paths whose sample is settled before the horizon, as by a knock-out or an exit.

Such a path stands still from then on. A lane of the core gains nothing by that, but the kernels on
the CPU can leave the path out and still give the core's integers.
"""

from bitsde.compiler.symbolic.graph import ZERO, Node, substitute, variable

from .recurrence import Recurrence, Variable, needed_by


def pending_flag(recurrence: Recurrence) -> int | None:
    """The number of a variable that stays at zero once it is there, and then leaves the functional
    nothing that can still change. A state that takes steps, as a price does, never gets there."""
    for number, flag in enumerate(recurrence.variables):
        if not (flag.state and flag.state.takes_steps) and _settles(recurrence, flag):
            return number
    return None


def _settles(recurrence: Recurrence, flag: Variable) -> bool:
    at_zero = {variable(flag.name): ZERO}
    if _bare(substitute(flag.update, at_zero)) != ZERO:
        return False
    after = [
        Variable(v.name, v.initial, substitute(v.update, at_zero)) for v in recurrence.variables
    ]
    still_read = needed_by(substitute(recurrence.payoff, at_zero), after)
    return all(_bare(each.update) == variable(each.name) for each in still_read)


def _bare(node: Node) -> Node:
    """`node` without the formats around it, and without sums to which a step adds zero."""
    if node.op == "select" and _bare(node.args[1]) == _bare(node.args[2]):
        return _bare(node.args[1])
    if node.op == "hold" or (node.op == "advance" and _bare(node.args[1]) == ZERO):
        return _bare(node.args[0])
    return node
