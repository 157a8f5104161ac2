"""Differentiates an expression graph."""

from bitsde.base.exceptions import InputError
from bitsde.compiler.dag import ordered

from .graph import ONE, ZERO, Node, apply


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
            slopes[each] = _chain_rule(each, inner)
    return slopes[node]


def _chain_rule(node: Node, slopes: list[Node]) -> Node:
    """The slope of `node` from those of its arguments: u and v, with slopes du and dv."""
    u, v, du, dv = node.args[0], node.args[-1], slopes[0], slopes[-1]
    match node.op:
        case "add" | "sub":
            return apply(node.op, du, dv)
        case "mul":
            return du * v + u * dv
        case "div":
            return (du - node * dv) / v
        case "pow":
            return du * v * apply("pow", u, v - 1) + dv * node * apply("log", u)
        case "sqrt":
            return du * 0.5 / node
        case "exp":
            return du * node
        case "log":
            return du / u
        case "abs":
            return du * (1 - 2 * apply("lt", u, 0))
        case "min":
            return dv + apply("lt", u, v) * (du - dv)
        case "max":
            return dv + apply("lt", v, u) * (du - dv)
        case "lt" | "le" | "eq" | "floor":
            return ZERO
        case "advance":
            return du + slopes[1] * apply("pow", 2, -v)
        case "hold":
            return du
    raise InputError(f"{node.op}() cannot be differentiated")
