"""A width for each signal, from its sensitivity (Haas and Giles, arXiv 2502.07123).

Rounding a signal to odd, in a last place u, adds an error of variance u²/3. To first order, that
error reaches the functional P multiplied by the signal's adjoint, ā = ∂P/∂signal. Over a path, it
adds to P an error of variance

    weight · u²/3,    with weight = E[Σ ā²], summed over the steps.

A signal that no noise reaches may have the same error on every step, so its weight is E[(Σ ā)²].
Each signal gets the coarsest last place that keeps its error below a share of the deviation of P.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from bitsde.compiler.dag import ordered
from bitsde.compiler.pilot.block_steps import BlockStepper, Values
from bitsde.compiler.pilot.level_run import PLAIN_PATHS
from bitsde.compiler.pilot.ranges import Ranges
from bitsde.compiler.pilot.stability import least_pilot_level
from bitsde.compiler.pilot.watch import BOUNDLESS
from bitsde.compiler.stepping.recurrence import (
    EARLY,
    LEVEL,
    NOISE_WEIGHT,
    Recurrence,
    needed_by,
    noise_name,
)
from bitsde.compiler.symbolic.graph import (
    ONE,
    ZERO,
    Node,
    apply,
    as_node,
    enclosure,
    evaluate,
    variable,
)
from bitsde.compiler.symbolic.operations import OPERATIONS
from bitsde.compiler.symbolic.outputs import OUTPUT

# A signal and the node that reads it. Without a reader, it stands for all the signal's uses. A
# variable's uses are then those in the functional.
Use = tuple[Node, Node | None]

_LEVEL_GAP = 2  # between the two levels that show how a weight grows
_LAST_LEVEL = 10
_VALUES = 2**16  # of a node, over all steps and paths
_JUMPS = ("lt", "le", "eq", "floor", "table")
_KINKS, _KINK_MARGIN = ("min", "max"), 64
_FAR_NORMAL = 40.0
_LEAST_NOISES = 8  # that the pilot draws; another number would change the widths of existing cores
_MOST_GAIN = 64  # of an output whose deviation is far below the largest
_SMALL_GAPS = 0.1  # their share of all


def needed_fraction_bits(
    recurrence: Recurrence, ranges: Ranges, *, share: float, max_level: int
) -> dict[Use, int]:
    """The fraction bits of each use for which first-order analysis can vouch."""
    level = max(ranges.first_level + _LEVEL_GAP, least_pilot_level(recurrence))
    if level > _LAST_LEVEL or ranges.runaway_limits:
        return {}
    coarser, _ = _weights(recurrence, ranges, level - _LEVEL_GAP, share)
    weights, deviation = _weights(recurrence, ranges, level, share)
    delicate, needed = _delicate(recurrence, ranges), {}
    for use, weight in weights.items():
        if use[0] not in delicate and 0 < weight * coarser[use] * deviation < math.inf:
            # From level to level, a weight grows by a factor of 1, √2 or 2.
            growth = min(max(round(2 * math.log2(weight / coarser[use]) / _LEVEL_GAP), 0), 2) / 2
            error = math.sqrt(weight / 3 * 2 ** (growth * max(max_level - level, 0)))
            needed[use] = math.ceil(math.log2(error / (share * deviation)))
    return needed


def _delicate(recurrence: Recurrence, ranges: Ranges) -> set[Node]:
    """All that leads to a value which may have to be exact: to a jump of the functional, to one at
    a fixed time, to a small value that matters, or to a root that an error could make undefined."""
    timed = [node for node in recurrence.step_nodes if not recurrence.is_random(node)]
    at_end = [node for node in ordered([recurrence.payoff]) if not node.uniform]
    ends = [node for node in (*timed, *at_end) if node.op in _JUMPS and not node.uniform]
    anywhere = defaultdict[str, tuple[float, float]](lambda: (-BOUNDLESS, BOUNDLESS))
    for index in recurrence.noise_inputs:
        ends_of_law = recurrence.law_of(index).of_normal(np.array([-_FAR_NORMAL, _FAR_NORMAL]))
        anywhere[noise_name(index)] = min(ends_of_law), max(ends_of_law)
    roots = [*ranges.touching_roots, *(node for node in at_end if node.op in ("sqrt", "log"))]
    ends += [root for root in roots if enclosure(root.args[-1], anywhere)[0] < 0]
    ends += ranges.sharp
    updates = (each.update for end in ends for each in needed_by(end, recurrence.variables))
    return set(ordered([*ends, *updates]))


def _weights(
    recurrence: Recurrence, ranges: Ranges, level: int, share: float
) -> tuple[dict[Use, float], float]:
    """The weights on one level, and the standard deviation of the functional.

    Half the paths have the nominal parameters. The others have values from all over the ranges, and
    count by their median, so that one corner of the ranges does not widen the core for all. Each
    path gives one of the outputs, scaled to the deviation of the largest.
    """
    steps, half = 2**level, min(PLAIN_PATHS, _VALUES >> level + 1)
    chosen = slice(PLAIN_PATHS - half, PLAIN_PATHS + half)
    inputs = {name: each[chosen] for name, each in ranges.uniform_inputs.items()}
    inputs |= {LEVEL.data: float(level), NOISE_WEIGHT.data: np.resize([1, 0.5**0.5], 2 * half)}
    noise = _noise(recurrence, steps, inputs[NOISE_WEIGHT.data])
    stepper = BlockStepper(recurrence, inputs)
    along = stepper.advance({variable(name): rows for name, rows in noise.items()}, steps)
    inputs |= noise | {own.data: along[own] for own in stepper.carried if own in along}
    in_steps = _Slopes(recurrence.step_nodes, inputs, (steps, 2 * half))
    inputs |= {own.data: value for own, value in stepper.carried.items()}
    inputs[OUTPUT.data] = outputs = np.arange(2 * half) % recurrence.outputs
    at_end = _Slopes(ordered([recurrence.payoff]), inputs, (1, 2 * half))

    with np.errstate(all="ignore"):
        shape, ends = (recurrence.outputs, 2 * half), stepper.at_end(outputs)
        own_deviations = np.broadcast_to(stepper.at_end()[recurrence.payoff], shape)[:, :half].std(
            axis=1
        )
        deviation = own_deviations.max()
        gains = np.nan_to_num(deviation / own_deviations, nan=1).clip(1, _MOST_GAIN)[outputs]
        switches, last = (_switch_adjoints(recurrence, v, deviation, share) for v in (along, ends))
        later = [(recurrence.payoff, gains), *((n, rows[0]) for n, rows in last)]
        adjoints = dict(at_end.adjoints(0, later))
        history = defaultdict(list, {use: [adjoint] for use, adjoint in adjoints.items()})
        own = [(variable(each.name), each.update) for each in recurrence.variables]
        for step in reversed(range(steps)):
            later = [(update, adjoints.get((name, None), 0.0)) for name, update in own]
            later += [(node, rows[step]) for node, rows in switches]
            adjoints = dict(in_steps.adjoints(step, later))
            for (node, reader), adjoint in adjoints.items():
                if reader or node not in stepper.carried:
                    history[node, reader].append(adjoint)
        random = {node: recurrence.is_random(node) for node in {node for node, _ in history}}
        weights = {
            use: np.square(rows).sum(axis=0) if random[use[0]] else np.sum(rows, axis=0) ** 2
            for use, rows in history.items()
        }
    return {u: max(w[:half].mean(), np.median(w[half:])) for u, w in weights.items()}, deviation


def _switch_adjoints(
    recurrence: Recurrence, values: Values, deviation: float, share: float
) -> list[tuple[Node, Any]]:
    """Slopes do not show that an error can flip a comparison, or make the other side of a maximum
    win. So each side counts as if a small gap between the two moved the functional: by its
    `deviation` at a jump, and by some times the allowed error at a kink."""
    random, adjoints = np.random.default_rng(0), []
    sizes = dict.fromkeys(_JUMPS, deviation) | dict.fromkeys(
        _KINKS, _KINK_MARGIN * share * deviation
    )
    for node in (node for node in values if node.op in sizes and recurrence.is_random(node)):
        gaps = np.atleast_2d(np.abs(reduce(np.subtract, (values[arg] for arg in node.args))))
        small = np.quantile(gaps[gaps > 0], _SMALL_GAPS) if (gaps > 0).any() else math.inf
        slope = sizes[node.op] / small / math.sqrt(len(gaps))
        adjoints += [(arg, slope * random.choice([-1, 1], gaps.shape)) for arg in node.args]
    return adjoints


def _noise(recurrence: Recurrence, steps: int, weight: np.ndarray) -> dict[str, Any]:
    """The noise of a fine path where the `weight` is 1, and elsewhere that of a coarse one."""
    shape = 2, max(recurrence.noises, _LEAST_NOISES), steps, len(weight)
    late, early = np.random.default_rng(0).standard_normal(shape)
    early *= weight < 1
    rows = dict(enumerate(late + early)) | dict(enumerate(early, EARLY))
    return recurrence.pilot_inputs(rows[index] for index in recurrence.pilot_noises)


class _Slopes:
    """The derivative of each of `nodes` by each of its arguments, with a row for each step."""

    def __init__(
        self, nodes: Sequence[Node], inputs: Mapping[str, Any], shape: tuple[int, int]
    ) -> None:
        slopes = {
            (node, arg): _slope(node, arg)
            for node in reversed(nodes)
            if not node.uniform
            for arg in node.args
        }
        values = evaluate(ordered(slopes.values()), inputs)
        self._paths = shape[1]
        self._rows = {
            # A root has no slope at zero, but there its argument is exact.
            edge: np.broadcast_to(np.nan_to_num(values[slope], posinf=0, neginf=0), shape)
            for edge, slope in slopes.items()
        }

    def adjoints(self, step: int, ends: Sequence[tuple[Node, Any]]) -> Iterator[tuple[Use, Any]]:
        """The adjoint of each use on one step, given those of the nodes that it ends in."""
        totals = defaultdict[Node, Any](lambda: np.zeros(self._paths))
        for node, adjoint in ends:
            totals[node] += adjoint
        for (node, arg), rows in self._rows.items():
            yield (arg, node), (adjoint := totals[node] * rows[step])
            totals[arg] += adjoint
        yield from (((node, None), total) for node, total in totals.items())


def _slope(node: Node, by: Node) -> Node:
    inner = (ONE if arg == by else ZERO for arg in node.args)
    return as_node(OPERATIONS[node.op].slope(apply, node, *node.args, *inner))
