"""Finds the barriers of a functional, so that bridges can put their chances in their place.

A barrier is a comparison of an extreme with a constant. Any function f of such a 0 or 1 is
f(0) + (f(1) − f(0)) times it, so the chance that it is 1 gives the same expectation. This assumes
that nothing else hangs on the same crossing, as an event would that moves the path away from it.
"""

from bitsde.compiler.dag import ordered
from bitsde.compiler.problem import Problem
from bitsde.compiler.symbolic.graph import Node, apply, constant, substitute

from .crossings import Crossings
from .watched import EXTREMES

_MOST_BARRIERS = 4  # each can double the functional's size


def with_barriers_as_chances(problem: Problem, crossings: Crossings) -> Node:
    """The functional, with the path term "stays positive" for each of its barriers."""
    tests = (node for node in ordered([problem.value]) if node in crossings.barriers)
    barriers, value = [each for node in tests if (each := _barrier(node, crossings))], problem.value
    if len(barriers) > _MOST_BARRIERS or _has_resets(problem):
        return value
    for gap in dict.fromkeys(gap for _, gap, _ in barriers):
        # Comparisons with one barrier turn together, so its chance must enter only once.
        own = [(node, holds_if_clear) for node, each, holds_if_clear in barriers if each == gap]
        outcomes = ({node: constant(holds == n) for node, holds in own} for n in (0, 1))
        hit, clear = (substitute(value, each) for each in outcomes)
        value = hit + apply("stays positive", gap) * (clear - hit)
    return value


def _barrier(node: Node, crossings: Crossings) -> tuple[Node, Node, bool] | None:
    """The comparison, the distance to its barrier, and its value on a path that stays clear."""
    for side, other in (node.args, node.args[::-1]) if node.op in ("lt", "le") else ():
        if side.op in EXTREMES and side in crossings.extremes and other.uniform:
            gap = side.args[0] - other if side.op == "minimum" else other - side.args[0]
            return node, gap, (side == node.args[1]) == (side.op == "minimum")
    return None


def _has_resets(problem: Problem) -> bool:
    moving = {each.name for each in problem.states if each.takes_steps}
    conditional = (event for event in problem.events if event.condition)
    return any(name in moving for event in conditional for name, _ in event.assignments)
