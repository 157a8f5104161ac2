"""The Milstein scheme (thesis III.2.3), and its truncated form for square-root diffusions."""

from collections.abc import Sequence

from bitsde.compiler.problem import State
from bitsde.compiler.symbolic.derivative import derivative
from bitsde.compiler.symbolic.graph import ONE, ZERO, Node, apply, split, variable


def milstein_weight(state: State, states: Sequence[State], noise: int = 0) -> Node:
    """½ Σ_k b_k ∂b/∂x_k for one Brownian motion: the weight of its ΔW² − h in a step of `state`.

    It is also what that motion adds to the drift when Stratonovich's equation is written as Itô's.
    """
    own = state.diffusion[noise]
    # As ¼ ∂(b²)/∂x, the state's own term has no 0/0 where a square root vanishes.
    weight = 0.25 * derivative(_square(own), variable(state.name))
    for other in states:
        if other.name != state.name:
            weight += 0.5 * other.diffusion[noise] * derivative(own, variable(other.name))
    return weight


def _square(node: Node) -> Node:
    scale, rest = split(node)
    if rest.op == "sqrt":
        return scale * scale * rest.args[0]
    if rest.op == "mul" and rest.args[0] != rest.args[1]:
        return scale * scale * _square(rest.args[0]) * _square(rest.args[1])
    return node * node


def root_volatility(state: State) -> Node | None:
    """σ, if the state's diffusion is σ·√x."""
    scale, rest = split(state.diffusion[0])
    own = variable(state.name)
    return scale if rest in (apply("sqrt", own), apply("sqrt", apply("max", own, 0))) else None


def truncated_parts(own: Node, sigma: Node, root_step: Node, change: Node) -> tuple[Node, Node]:
    """The scheme of Hefter and Herzwurm, for `change` = ΔW and `root_step` = √h.

    With c = |σ|√h/2 and r = √max(c², x), it moves x to max(c, r + σΔW/2)² + (a − σ²/4)·h.
    The square is returned as x + lift + slope·ΔW, so that no rounded root is ever squared.
    """
    least_root = apply("abs", sigma) * root_step * 0.5
    least = least_root * least_root
    root, swing = apply("sqrt", apply("max", own, least)), sigma * change * 0.25
    middle = root + swing
    cut = apply("lt", middle + swing, least_root)
    gap = least - own
    lift = apply("max", gap, ZERO) + cut * apply("min", gap, ZERO)
    return lift, sigma * (ONE - cut) * middle
