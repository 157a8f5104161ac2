"""Smooths the jumps of a functional by conditional expectation (Giles, Acta Numerica 2015, 5.2).

Seen from the last step but one, a gap between final values is normal, so the chance that it ends
positive is Φ(mean / deviation). That chance takes the place of the comparison. The coarse path also
knows the first half of its last increment, which keeps it close to the fine path and leaves its
expectation as it is.
"""

from dataclasses import replace

from bitsde.compiler.dag import ordered
from bitsde.compiler.problem import MAX_NOISES
from bitsde.compiler.stepping.continuity_correction import length
from bitsde.compiler.stepping.recurrence import (
    NOISE_WEIGHT,
    Recurrence,
    carried,
    early_noise,
    needed_by,
    noise,
)
from bitsde.compiler.symbolic.derivative import derivative, has_flat_parts
from bitsde.compiler.symbolic.graph import ONE, ZERO, Node, apply, substitute, variable

_SURE = 6.5  # deviations, beyond which the chance is within 10⁻¹⁰ of 0 or 1
_TINY = 1e-30


def smoothed(recurrence: Recurrence) -> Recurrence:
    """Smooths every comparison of final values that the last step moves freely, with no boundary
    and no event."""
    free = {
        variable(each.name): each.update.args[0]
        for each in recurrence.variables
        if each.state and each.update.args[0].op == "advance"
    }
    rest, parts, variables = recurrence.payoff, ZERO, list(recurrence.variables)
    while jump := next((n for n in ordered([rest]) if _loadings(n, free, recurrence.noises)), None):
        mean, loadings = _mean(jump, free), _loadings(jump, free, recurrence.noises)
        known = sum((each * early_noise(j) for j, each in loadings.items()), mean)
        below, above = (substitute(rest, {jump: side}) for side in (ZERO, ONE))
        values = {
            "mean": known,
            "deviation": length(list(loadings.values())),
            "size": above - below,
        }
        for name, value in values.items():
            if not value.uniform:
                variables.append(last := carried(f"jump {len(variables)} {name}", value))
                values[name] = variable(last.name)
        # A gap that stays exactly at zero falls to the side that the comparison gives it.
        tie = 10 * _TINY * (1 if jump.op == "le" else -1)
        chance = _chance(values["mean"] + tie, values["deviation"])
        rest, parts = below, parts + chance * values["size"]
    payoff = rest + parts
    return replace(recurrence, variables=needed_by(payoff, variables), payoff=payoff)


def _mean(jump: Node, free: dict[Node, Node]) -> Node:
    return substitute(jump.args[1] - jump.args[0], _expected(free))


def _expected(free: dict[Node, Node]) -> dict[Node, Node]:
    """Each state's mean after a step. An increment is at most quadratic in the noise."""

    def mean(increment: Node) -> Node:
        bends = (derivative(derivative(increment, z), z) for z in _noises(increment))
        return _calm(increment) + sum(bends, ZERO) * 0.5 / (NOISE_WEIGHT * NOISE_WEIGHT)

    return {own: own + mean(step.args[1]) * _unscaling(step) for own, step in free.items()}


def _loadings(jump: Node, free: dict[Node, Node], noises: int) -> dict[int, Node]:
    """How much each Brownian motion's last normal moves the gap. Empty if it cannot be smoothed."""
    if jump.op not in ("lt", "le") or jump.uniform:
        return {}
    gap = jump.args[1] - jump.args[0]
    states = [node for node in ordered([gap]) if node.op == "variable"]
    if has_flat_parts(gap) or not all(each in free for each in states):
        return {}
    slopes = {own: substitute(derivative(gap, own), _expected(free)) for own in states}

    def loading(j: int) -> Node:
        moves = (_calm(derivative(free[x].args[1], noise(j))) * _unscaling(free[x]) for x in states)
        return sum(map(Node.__mul__, slopes.values(), moves), ZERO)

    return {j: each for j in range(noises) if (each := loading(j)) != ZERO}


def _noises(node: Node) -> list[Node]:
    read = ordered([node])
    return [each for each in map(noise, range(MAX_NOISES)) if each in read]


def _calm(node: Node) -> Node:
    return substitute(node, dict.fromkeys(_noises(node), ZERO))


def _unscaling(step: Node) -> Node:
    return apply("pow", 2, -step.args[2])


def _chance(mean: Node, deviation: Node) -> Node:
    """The quotient is kept within bounds, as it would otherwise grow with the level."""
    below = apply("max", apply("max", deviation, apply("abs", mean) / _SURE), _TINY)
    return apply("normal_cdf", mean / below)
