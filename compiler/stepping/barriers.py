"""Finds the barriers of a functional, so that bridges can put their chances in their place.

A barrier is a comparison of an extreme with a constant. Any function f of such a 0 or 1 is
f(0) + (f(1) − f(0)) times it, so the chance that it is 1 gives the same expectation.
"""

from bitsde.compiler.dag import ordered
from bitsde.compiler.problem import Problem
from bitsde.compiler.symbolic.derivative import has_flat_parts
from bitsde.compiler.symbolic.graph import ZERO, Node, apply, constant, substitute, variable

_MOST_BARRIERS = 4  # each can double the functional's size


def with_barriers_as_chances(problem: Problem) -> Node:
    """The functional, with the path term "stays positive" for each of its barriers."""
    barriers = [each for node in ordered([problem.value]) if (each := _barrier(node, problem))]
    value = problem.value
    for node, gap, holds_if_clear in barriers if len(barriers) <= _MOST_BARRIERS else ():
        hit, clear = (substitute(value, {node: constant(holds_if_clear == n)}) for n in (0, 1))
        value = hit + apply("stays positive", gap) * (clear - hit)
    return value


def _barrier(node: Node, problem: Problem) -> tuple[Node, Node, bool] | None:
    """The comparison, the distance to its barrier, and its value on a path that stays clear."""
    for side, other in (node.args, node.args[::-1]) if node.op in ("lt", "le") else ():
        if side.op in ("minimum", "maximum") and other.uniform and not side.args[0].uniform:
            gap = side.args[0] - other if side.op == "minimum" else other - side.args[0]
            holds_if_clear = (side == node.args[1]) == (side.op == "minimum")
            to_touch_is_to_hit = holds_if_clear == (node.op == "lt")
            if to_touch_is_to_hit or _crosses_where_it_touches(gap, problem):
                return node, gap, holds_if_clear
    return None


def _crosses_where_it_touches(gap: Node, problem: Problem) -> bool:
    """A diffusion does. A counter, or a state at its wall, can stay at zero."""
    diffusing = {
        variable(state.name)
        for state in problem.states
        if state.boundary == "none" and set(state.diffusion) != {ZERO}
    }
    return not has_flat_parts(gap) and not diffusing.isdisjoint(ordered([gap]))
