"""The continuity correction of Broadie, Glasserman and Kou, for paths watched at discrete times."""

from collections.abc import Sequence

from bitsde.compiler.problem import State
from bitsde.compiler.symbolic.derivative import derivative
from bitsde.compiler.symbolic.graph import ZERO, Node, apply, exactly, split, variable

OVERSHOOT = 0.5826  # −ζ(½)/√(2π): how far a path goes beyond its grid points, in units of b·√h


def overshoot(expression: Node, states: Sequence[State], root_step: Node) -> Node:
    """0.5826·b·√h, where b is the volatility of `expression`."""
    return OVERSHOOT * root_step * length(loadings(expression, states))


def loadings(expression: Node, states: Sequence[State]) -> list[Node]:
    """How much each Brownian motion moves `expression`, by Itô's formula."""
    slopes = [derivative(expression, variable(state.name)) for state in states]
    columns = zip(*(state.diffusion for state in states), strict=True)
    return [sum(map(Node.__mul__, slopes, column), ZERO) for column in columns]


def length(vector: list[Node]) -> Node:
    if not (vector := [each for each in vector if each != ZERO]):
        return ZERO
    scales, rests = zip(*map(split, vector), strict=True)
    if len(set(rests)) == 1:  # the host takes the root
        return apply("sqrt", sum((each * each for each in scales), ZERO)) * apply("abs", rests[0])
    return apply("sqrt", sum((exactly("mul", each, each) for each in vector), ZERO))


def square(node: Node) -> Node:
    """`node` times itself, in which a root cancels."""
    scale, rest = split(node)
    if rest.op == "sqrt":
        return scale * scale * rest.args[0]
    if rest.op == "mul" and rest.args[0] != rest.args[1]:
        return scale * scale * square(rest.args[0]) * square(rest.args[1])
    return node * node
