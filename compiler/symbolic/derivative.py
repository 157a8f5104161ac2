"""Differentiates an expression graph."""

from bitsde.compiler.dag import ordered

from .graph import ONE, ZERO, Node, apply, as_node
from .operations import OPERATIONS


def derivative(node: Node, variable: Node) -> Node:
    """∂node/∂variable, for a variable or parameter node, with every other leaf held fixed.

    Jumps count as flat, and a kink takes the slope of one of its sides.
    """
    slopes: dict[Node, Node] = {}
    for each in ordered([node]):
        inner = [slopes[arg] for arg in each.args]
        if each == variable:
            slopes[each] = ONE
        elif all(slope == ZERO for slope in inner):
            slopes[each] = ZERO
        else:
            slopes[each] = as_node(OPERATIONS[each.op].slope(apply, each, *each.args, *inner))
    return slopes[node]


def has_flat_parts(node: Node) -> bool:
    """Whether `node` can stay at one value while its variables move, as max(x, 0) does."""
    flat = "min", "max", "lt", "le", "eq", "floor", "select", "tabulated"
    return any(n.op in flat for n in ordered([node]) if not n.uniform)
