"""Roots whose argument is a difference that reaches zero, such as sqrt(x − x²) on a wall at 1.

Round-off can leave such a difference slightly below zero. That is no fault of the path.
"""

from bitsde.compiler.symbolic.graph import Node
from bitsde.compiler.symbolic.operations import OPERATIONS

FLOAT_ROUND_OFF = 2.0**-44  # relative to the terms of a difference


def cancelling_terms(node: Node) -> list[Node]:
    """If `node` is a root, the terms of the inexact sums that are factors of its argument."""
    domain = OPERATIONS[node.op].domain if node.is_operation else None
    return _terms(node.args[-1]) if domain and domain.least == 0 and not node.uniform else []


def _terms(node: Node) -> list[Node]:
    if node.uniform or node.op not in ("add", "sub", "mul"):
        return []
    if node.op == "mul":
        return [term for factor in dict.fromkeys(node.args) for term in _terms(factor)]
    return [] if all(map(_is_exact, node.args)) else list(node.args)


def _is_exact(node: Node) -> bool:
    """A state and a short binary fraction need no rounding, so 1 − x is zero on a wall at 1."""
    if node.op == "constant":
        return (node.data * 2**8).is_integer()
    return not node.uniform and node.op in ("variable", "hold", "given", "min", "max")
