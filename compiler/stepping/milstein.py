"""The Milstein scheme (thesis III.2.3), and its truncated form for square-root diffusions.

Its terms say how a diffusion changes as the noise moves the states within a step. They assume that
the noise does move them, so a state that stands still at a wall counts with none.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from bitsde.compiler.dag import ordered
from bitsde.compiler.problem import TIME, Problem, State
from bitsde.compiler.symbolic.derivative import derivative
from bitsde.compiler.symbolic.factoring import factored_sum
from bitsde.compiler.symbolic.graph import (
    ONE,
    ZERO,
    Node,
    apply,
    evaluate,
    split,
    substitute,
    value_of,
    variable,
)

from .boundaries import is_moving
from .continuity_correction import square

Switches = Mapping[str, Node]  # for each state, 1 while the noise moves it and else 0

_TRIALS = 256
_TINY = 1e-30


def moving_states(state: State, problem: Problem) -> Switches:
    """For the step of `state`. Once that is absorbed, it takes no steps at all."""
    switches = {each.name: is_moving(each, problem) for each in problem.states}
    return switches | ({state.name: ONE} if state.boundary == "absorb" else {})


def milstein_weight(
    state: State, states: Sequence[State], moving: Switches, noise: int = 0
) -> Node:
    """½ Σ_k b_k ∂b/∂x_k for one Brownian motion: the weight of its ΔW² − h in a step of `state`.

    It is also what that motion adds to the drift when Stratonovich's equation is written as Itô's.
    """
    own = state.diffusion[noise]
    # As ¼ ∂(b²)/∂x, the state's own term has no 0/0 where a square root vanishes.
    weight = 0.25 * derivative(square(own), variable(state.name)) * moving[state.name]
    for other in states:
        if other.name != state.name:
            slope = derivative(own, variable(other.name)) * moving[other.name]
            weight += 0.5 * other.diffusion[noise] * slope
    return weight


def noise_term(state: State, noise: Sequence[Node]) -> Node:
    """G = Σ_j b_j·z_j."""
    return factored_sum(map(Node.__mul__, state.diffusion, noise), early=noise)


def symmetric_terms(
    state: State, states: Sequence[State], moving: Switches, noise: Sequence[Node]
) -> list[Node]:
    """The terms of ½ Σ_k G_k ∂G/∂x_k. Apart from the Lévy areas, which vanish where the noise
    commutes, h times this, less its mean, is all that Milstein's method adds."""
    direction = {variable(each.name): noise_term(each, noise) for each in states}
    direction |= {
        variable(name): direction[variable(name)] * on for name, on in moving.items() if on != ONE
    }
    return [0.5 * term for term in _along(direction, noise_term(state, noise))]


def _along(direction: Mapping[Node, Node], node: Node) -> list[Node]:
    """The terms of Σ_k d_k ∂node/∂x_k. The slope of √u divides by √u, which cancels where d_k has
    that factor, as in Heston's model. No 0/0 then arises."""
    roots = [each for each in ordered([node]) if each.op == "sqrt" and not each.uniform]
    held = {root: variable(f"root {number}") for number, root in enumerate(roots)}
    outer = substitute(node, held)
    terms = [part * derivative(outer, x) for x, part in direction.items()]
    for root, name in held.items():
        rates = (_over(part, root) * derivative(root.args[0], x) for x, part in direction.items())
        terms += [0.5 * derivative(outer, name) * rate for rate in rates]
    return [substitute(term, {name: root for root, name in held.items()}) for term in terms]


def _over(node: Node, root: Node) -> Node:
    slope = derivative(node, root)
    is_a_multiple = root not in ordered([slope]) and substitute(node, {root: ZERO}) == ZERO
    return slope if is_a_multiple else node / apply("max", root, _TINY)


def noise_commutes(problem: Problem) -> bool:
    """Whether Σ_k b_kj ∂b_il/∂x_k is symmetric in j and l, for random states and parameters."""
    random, states = np.random.default_rng(0), problem.states
    inputs = {p.name: random.uniform(p.low, p.high, _TRIALS) for p in problem.parameters}
    inputs[TIME.data] = random.uniform(0, problem.horizon, _TRIALS)
    for state in states:
        size = abs(value_of(state.initial, problem.values)) or 1
        inputs[state.name] = size * random.standard_cauchy(_TRIALS)

    values = evaluate(ordered(each for state in states for each in state.diffusion), inputs)

    def trials(nodes: Sequence[Node]) -> np.ndarray:
        found = evaluate((n for n in ordered(nodes) if n not in values), inputs, values)
        return np.array([np.broadcast_to(found[each], _TRIALS) for each in nodes])

    for state in states:
        read, changes = set(ordered(state.diffusion)), np.zeros((problem.noises,) * 2 + (_TRIALS,))
        for other in (each for each in states if variable(each.name) in read):
            slopes = [derivative(each, variable(other.name)) for each in state.diffusion]
            changes += np.nan_to_num(trials(other.diffusion)[:, None] * trials(slopes))
        if not np.allclose(changes, changes.swapaxes(0, 1), rtol=1e-9, atol=0):
            return False
    return True


def root_volatility(state: State) -> Node | None:
    """σ, if the state's diffusion is σ·√x."""
    scale, rest = split(state.diffusion[0])
    own = variable(state.name)
    return scale if rest.op == "sqrt" and rest.args[0] in (own, apply("max", own, 0)) else None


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
