"""Smooths the jumps of a functional by conditional expectation (Giles, Acta Numerica 2015, 5.2).

Seen from the last step but one, a gap between final values is normal, so the chance that it ends
positive is Φ(mean / deviation). That chance takes the place of the comparison. The coarse path also
knows the first half of its last increment, which keeps it close to the fine path and leaves its
expectation as it is.

Milstein's step adds a term c·(z² − 1) to the gap. It moves the normal's threshold as if the mean
were larger by c·(x² − 1), where x = mean / deviation (Cornish and Fisher). With a single Brownian
motion that is allowed for, which takes nine tenths off the level variances.

A comparison stays as it is unless these assumptions hold.

1. The last step moves its states freely, with no boundary and no event.
2. Its gap is nearly linear over a step, so it has no kink and does not turn back.
3. The size of the jump is nearly the same a step before the end, which is when it is taken. So
   nothing that it reads changes on the horizon itself, and it has no jump in a final value.
"""

from dataclasses import replace

import numpy as np

from bitsde.compiler.dag import ordered
from bitsde.compiler.dates.grid import CLOCK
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
from bitsde.compiler.stepping.watched import comparisons, other_jumps
from bitsde.compiler.symbolic.derivative import derivative, has_flat_parts
from bitsde.compiler.symbolic.graph import (
    ONE,
    ZERO,
    Node,
    apply,
    constant,
    evaluate,
    exactly,
    parameter,
    substitute,
    variable,
)
from bitsde.compiler.symbolic.guards import keeping_defined
from bitsde.compiler.symbolic.operations import OPERATIONS
from bitsde.compiler.symbolic.outputs import OUTPUT, in_each_branch

_SURE = 6.5  # deviations, beyond which the chance is within 10⁻¹⁰ of 0 or 1
_SKEWED = constant(3)  # deviations, beyond which the skew is held
_TINY = 1e-30
_AN_INSTANT = 2.0**-20  # on the clock
_TRIALS, _ROUND_OFF = 256, 1e-13


def smoothed(recurrence: Recurrence) -> Recurrence:
    free = {
        variable(each.name): each.update.args[0]
        for each in recurrence.variables
        if each.state and each.update.args[0].op == "advance"
    }
    variables, widths = list(recurrence.variables), list(recurrence.widths)
    kept: dict[Node, Node] = {}

    def before_the_last_step(value: Node, name: str) -> Node:
        """The parts of `value` that all outputs share are carried out of the step."""
        if OUTPUT in value.args or value.uniform:
            return value
        if OUTPUT in ordered([value]):
            args = (before_the_last_step(arg, name) for arg in value.args)
            return exactly(value.op, *args, data=value.data)
        if value not in kept or recurrence.outputs == 1:
            variables.append(last := carried(f"jump {len(variables)} {name}", value))
            kept[value] = variable(last.name)
        return kept[value]

    def smooth(whole: Node) -> Node:
        rest, parts, needed = whole, ZERO, keeping_defined(whole)
        for jump in (each for each in comparisons(whole) if each not in needed):
            loadings = _loadings(jump, free, recurrence.noises) if jump in ordered([rest]) else {}
            below, above = (substitute(rest, {jump: side}) for side in (ZERO, ONE))
            if not (size := loadings and _steady(above - below, recurrence)):
                continue
            values = {
                "mean": _mean(jump, free),
                "first half": sum((each * early_noise(j) for j, each in loadings.items()), ZERO),
                "bend": _bend(jump, free, *loadings) if len(loadings) == 1 else ZERO,
                "deviation": length(list(loadings.values())),
                "size": size,
            }
            values = {name: before_the_last_step(each, name) for name, each in values.items()}
            # A gap that stays exactly at zero falls to the side that the comparison gives it.
            tie = 10 * _TINY * (1 if jump.op == "le" else -1)
            x = _ratio(values["mean"], values["deviation"], _SKEWED / NOISE_WEIGHT)
            skew = values["bend"] * (x * x - ONE / (NOISE_WEIGHT * NOISE_WEIGHT))
            known = values["mean"] + skew + values["first half"] + tie
            chance = apply("normal_cdf", _ratio(known, values["deviation"], constant(_SURE)))
            rest, parts = below, parts + chance * values["size"]
            widths.append((values["deviation"], known))
        return rest + parts

    payoff = in_each_branch(recurrence.payoff, smooth)
    return replace(
        recurrence, variables=needed_by(payoff, variables), payoff=payoff, widths=tuple(widths)
    )


def _steady(size: Node, recurrence: Recurrence) -> Node | None:
    """`size` without the comparisons that cancel in it, or None if it fails assumption 3."""
    states = {variable(each.name) for each in recurrence.variables if each.state}
    moving = {node.args[0] for node in recurrence.step_nodes if node.op == "advance"} & states
    if any(not moving.isdisjoint(ordered([each])) for each in other_jumps(size)):
        return None
    for test in comparisons(size):
        if not moving.isdisjoint(ordered([test])):
            size, other = (substitute(size, {test: side}) for side in (ZERO, ONE))
            if not _are_equal(size, other):
                return None
    clock = next((each.update for each in recurrence.variables if each.name == CLOCK.data), CLOCK)
    end = 2**recurrence.grid.level
    on, before = ({clock: constant(place)} for place in (end, end - _AN_INSTANT))
    updates = (
        each.update for each in recurrence.variables if variable(each.name) in ordered([size])
    )
    return size if all(substitute(u, on) == substitute(u, before) for u in updates) else None


def _are_equal(one: Node, other: Node) -> bool:
    """For random values of their variables, parameters and comparisons."""
    tests = {test: variable(f"test {n}") for n, test in enumerate(comparisons(one - other))}
    pair, random = [substitute(each, tests) for each in (one, other)], np.random.default_rng(0)
    nodes, sizes = ordered(pair), 10 ** random.uniform(-12, 12, _TRIALS)
    names = (node.data for node in nodes if node.op in ("variable", "parameter"))
    values = evaluate(nodes, {name: sizes * random.standard_normal(_TRIALS) for name in names})
    terms = sum(abs(values[arg]) for n in nodes if n.op in ("add", "sub") for arg in n.args)
    return not np.any(abs(values[pair[0]] - values[pair[1]]) > _ROUND_OFF * terms)


def _may_turn(gap: Node) -> bool:
    """Whether it can rise and fall in one variable, as |x|, x·(1 − x) and sin(x) do."""
    for node in (node for node in ordered([gap]) if node.args and not node.uniform):
        read = [{n for n in ordered([arg]) if n.op == "variable"} for arg in node.args]
        is_a_square = node.op == "mul" and read[0] & read[1]
        if is_a_square or node.op == "abs" or OPERATIONS[node.op].periodic:
            return True
    return False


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
    tables = (node for node in ordered([gap]) if node.op == "table")  # of `over` values
    shape = substitute(gap, {each: parameter(each.digest.hex()) for each in tables})
    states = [node for node in ordered([shape]) if node.op == "variable"]
    if has_flat_parts(shape) or _may_turn(shape) or not all(each in free for each in states):
        return {}
    loadings = {j: _calm(derivative(_move(jump, free), noise(j))) for j in range(noises)}
    return {j: each for j, each in loadings.items() if each != ZERO}


def _bend(jump: Node, free: dict[Node, Node], j: int) -> Node:
    """The weight of the square of the last normal of the Brownian motion `j`."""
    return 0.5 * derivative(derivative(_move(jump, free), noise(j)), noise(j))


def _move(jump: Node, free: dict[Node, Node]) -> Node:
    """What the last step adds to the gap, taken as linear in the states."""
    gap, expected = jump.args[1] - jump.args[0], _expected(free)
    slopes = {own: substitute(derivative(gap, own), expected) for own in free}
    return sum((slopes[own] * step.args[1] * _unscaling(step) for own, step in free.items()), ZERO)


def _noises(node: Node) -> list[Node]:
    read = set(ordered([node]))
    return [each for each in map(noise, range(MAX_NOISES)) if each in read]


def _calm(node: Node) -> Node:
    return substitute(node, dict.fromkeys(_noises(node), ZERO))


def _unscaling(step: Node) -> Node:
    return apply("pow", 2, -step.args[2])


def _ratio(mean: Node, deviation: Node, most: Node) -> Node:
    """The quotient is kept within ± `most`, as it would otherwise grow with the level."""
    return mean / apply("max", apply("max", deviation, apply("abs", mean) / most), _TINY)
