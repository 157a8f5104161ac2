"""How large every node gets, from a pilot run in float64.

The pilot has two kinds of path. Plain paths use the nominal parameters and give the typical sizes.
Pushed paths have their noise moved by six standard deviations in one direction, and their
parameters at the ends of the ranges. They reach extremes that only billions of plain paths would.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bitsde.base.exceptions import InputError
from bitsde.compiler.dag import ordered
from bitsde.compiler.problem import Parameter
from bitsde.compiler.stepping.recurrence import LEVEL, NOISE_WEIGHT, Recurrence, noise_name
from bitsde.compiler.symbolic.graph import Node, describe, evaluate, value_of
from bitsde.compiler.symbolic.guards import guards_of
from bitsde.compiler.symbolic.operations import OPERATIONS

PLAIN_PATHS = 256
PUSHED_PATHS = 768
PUSH = 6.0
LEAST_PILOT_LEVEL = 6
LAST_PILOT_LEVEL = 12
# Pushed paths that outgrow the plain ones by more than this have diverged.
_WIDEST_REACH = 2.0**20
_LARGEST_VALUE = 1e18


@dataclass(frozen=True)
class Extent:
    """The largest magnitude seen, and the usual one when not zero (else 0)."""

    largest: float
    typical: float


@dataclass(frozen=True)
class Ranges:
    extents: dict[Node, Extent]
    first_level: int  # the coarsest level on which the scheme is stable
    uniform_inputs: dict[str, Any]  # arrays that span the parameter ranges and the levels

    def bounds(self, uniform: Node) -> tuple[float, float]:
        """The least and greatest value of a uniform node."""
        values = np.atleast_1d(value_of(uniform, self.uniform_inputs))
        values = values[np.isfinite(values)]
        return (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)


@dataclass(frozen=True)
class _Pilot:
    """Magnitudes on one level, for each node."""

    level: int
    plain: np.ndarray
    pushed: np.ndarray
    typical: np.ndarray
    too_large: bool
    undefined: Node | None
    last_inputs: dict[str, Any]


def find_ranges(
    recurrence: Recurrence, parameters: tuple[Parameter, ...], *, max_level: int
) -> Ranges:
    random = np.random.default_rng(0)
    values = {each.name: _parameter_values(each, random) for each in parameters}
    nodes = [*recurrence.step_nodes, *ordered([recurrence.payoff])]
    states = [index for index, node in enumerate(nodes) if node.op == "hold"]

    pilots: list[_Pilot] = []
    coarsest = recurrence.grid.level
    least = max(LEAST_PILOT_LEVEL, coarsest + 1)
    while (level := coarsest + len(pilots)) <= least or not _settled(
        pilots[-2], pilots[-1], states
    ):
        if level > max(LAST_PILOT_LEVEL, least):
            _refuse(pilots[-1])
        pilots.append(_run_pilot(recurrence, values, level, random))
    finest, stable = pilots[-1], [pilots.pop()]
    while pilots and _stable(pilots[-1], finest, states):
        stable.append(pilots.pop())
    first_level = stable[-1].level

    plain = np.max([pilot.plain for pilot in stable], axis=0)
    pushed = np.max([pilot.pushed for pilot in stable], axis=0)
    largest = np.maximum(plain, np.where(plain > 0, pushed.clip(0, plain * _WIDEST_REACH), pushed))
    extents: dict[Node, Extent] = {}
    for node, size, typical in zip(nodes, largest, finest.typical, strict=True):
        in_step = extents.get(node, Extent(0.0, 0.0))  # the payoff may share a node with the step
        size = min(max(float(size), in_step.largest), _LARGEST_VALUE * _WIDEST_REACH)
        extents[node] = Extent(size, in_step.typical or float(typical))
    for increment in (node.args[1] for node in nodes if node.op == "advance"):
        extent, share = extents[increment], _share_left(increment, finest.last_inputs, max_level)
        extents[increment] = Extent(extent.largest, extent.typical * share)
    levels = np.arange(coarsest, max(max_level, coarsest) + 1.0).reshape(-1, 1, 1)
    weights = np.array([1, 0.5**0.5]).reshape(-1, 1)
    return Ranges(extents, first_level, values | {LEVEL.data: levels, NOISE_WEIGHT.data: weights})


def payoff_spread(
    recurrence: Recurrence, values: Mapping[str, float], first_level: int, push: float = PUSH
) -> float:
    """How far apart the functional can be on two paths, rare ones included."""
    level, random = max(first_level, LEAST_PILOT_LEVEL), np.random.default_rng(0)
    inputs = _run_pilot(recurrence, dict(values), level, random, push).last_inputs
    payoffs = np.atleast_1d(value_of(recurrence.payoff, inputs))
    return float(np.ptp(payoffs[np.abs(payoffs) < _LARGEST_VALUE].tolist() or [0]))


def _parameter_values(parameter: Parameter, random: np.random.Generator) -> np.ndarray:
    """The nominal value for plain paths; mostly the ends of the range for pushed ones."""
    share = random.uniform(-1, 2, PUSHED_PATHS).clip(0, 1)
    pushed = parameter.low + share * (parameter.high - parameter.low)
    return np.concatenate([np.full(PLAIN_PATHS, parameter.nominal), pushed])


def _share_left(increment: Node, inputs: dict[str, Any], level: int) -> float:
    """How much of a scaled increment remains on `level`: its drift shrinks, its noise does not."""
    before, after = (
        np.abs(np.atleast_1d(value_of(increment, each))[:PLAIN_PATHS]).sum()
        for each in (inputs, inputs | {LEVEL.data: float(level)})
    )
    return float(after / before) if 0 < after < before else 1.0


def _settled(coarse: _Pilot, fine: _Pilot, states: list[int]) -> bool:
    if coarse.undefined or fine.undefined or fine.too_large:
        return False
    sizes = coarse.plain[states], fine.plain[states]
    return bool(np.all(np.maximum(*sizes) <= 8 * np.minimum(*sizes)))


def _stable(pilot: _Pilot, finest: _Pilot, states: list[int]) -> bool:
    return (
        pilot.undefined is None
        and bool(np.all(pilot.plain[states] <= 8 * finest.plain[states]))
        and bool(np.all(pilot.pushed[states] <= 32 * finest.pushed[states]))
        # On the edge of stability nothing explodes, but the variance is far too large.
        and (pilot.level < 3 or bool(np.all(pilot.typical[states] <= 2.5 * finest.typical[states])))
    )


def _refuse(pilot: _Pilot) -> None:
    node = pilot.undefined
    if node and node.args and (domain := OPERATIONS[node.op].domain):
        raise InputError(f"on some paths {describe(node)} {domain.advice}")
    raise InputError(
        f"the paths explode even with {2**LAST_PILOT_LEVEL} steps: the equation is too stiff, "
        f"or its values pass {_LARGEST_VALUE:g}"
    )


def _run_pilot(
    recurrence: Recurrence,
    parameters: dict[str, Any],
    level: int,
    random: np.random.Generator,
    deviations: float = PUSH,
) -> _Pilot:
    inputs = parameters | {LEVEL.data: float(level), NOISE_WEIGHT.data: 1.0}
    inputs |= {each.name: value_of(each.initial, inputs) for each in recurrence.variables}
    step_nodes = recurrence.step_nodes
    guards = guards_of(step_nodes)
    along, at_end = _Watch(len(step_nodes)), _Watch(len(ordered([recurrence.payoff])))
    push, begin, end = _pushes(recurrence.noises, level, random)
    push *= deviations
    calm = np.where(np.arange(push.shape[1]) < PLAIN_PATHS, 1.0, 0.3)
    for step in range(2**level):
        noise = calm * random.standard_normal(push.shape) + push * ((begin <= step) & (step < end))
        inputs |= {noise_name(index): row for index, row in enumerate(noise)}
        values = evaluate(step_nodes, inputs)
        along.see(values | {n: np.where(values[g], values[n], 0) for n, g in guards.items()})
        if along.undefined:
            break
        inputs |= {each.name: values[each.update] for each in recurrence.variables}
    at_end.see(values := evaluate(ordered([recurrence.payoff]), inputs))
    plain = np.concatenate([along.plain, at_end.plain])
    varying = [not node.uniform for node in (*step_nodes, *values)]
    return _Pilot(
        level,
        plain,
        np.concatenate([along.pushed, at_end.pushed]),
        np.concatenate([watch.total / watch.count.clip(1) for watch in (along, at_end)]),
        bool(np.any(plain[varying] > _LARGEST_VALUE)),
        along.undefined or at_end.undefined or _pole(values),
        inputs,
    )


def _pole(values: dict[Node, Any]) -> Node | None:
    """A quotient that soars where its denominator changes sign. It has no expectation."""
    for node in (node for node in values if node.op == "div" and np.ndim(values[node.args[1]])):
        size, below = np.abs(values[node][:PLAIN_PATHS]), values[node.args[1]][:PLAIN_PATHS]
        near_zero = abs(below[size.argmax()]) < np.median(np.abs(below)) / 10
        if below.min() < 0 < below.max() and near_zero and size.max() > 10 * np.median(size):
            return node
    return None


def _pushes(
    noises: int, level: int, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each path, what a push of one standard deviation adds to its noise, and over which steps.

    Half the pushes last the whole horizon. Short ones find the extremes of mean-reverting states.
    """
    paths = PLAIN_PATHS + PUSHED_PATHS
    length = 2 ** random.integers(0, 2 * level + 1, paths).clip(0, level)
    begin = length * random.integers(0, 2**level // length)
    direction = random.standard_normal((noises, paths)) ** 3  # cubed, to favour the axes
    push = direction / np.linalg.norm(direction, axis=0) / np.sqrt(length)
    push[:, :PLAIN_PATHS] = 0
    return push, begin, begin + length


class _Watch:
    """Running magnitudes of a list of nodes."""

    def __init__(self, nodes: int) -> None:
        self.plain, self.pushed, self.total, self.count = np.zeros((4, nodes))
        self.undefined: Node | None = None  # the first to be infinite or NaN on a plain path

    def see(self, values: dict[Node, Any]) -> None:
        sizes = np.empty((len(values), PLAIN_PATHS + PUSHED_PATHS))
        for row, value in zip(sizes, values.values(), strict=True):
            np.abs(value, out=row)
        plain = sizes[:, :PLAIN_PATHS]
        if not (finite := np.isfinite(plain).all(axis=1)).all():
            self.undefined = list(values)[int(finite.argmin())]
            return
        self.plain = np.maximum(self.plain, plain.max(axis=1))
        self.pushed = np.fmax(self.pushed, np.fmax.reduce(sizes[:, PLAIN_PATHS:], axis=1))
        self.total += plain.clip(0, _LARGEST_VALUE).sum(axis=1)
        self.count += np.count_nonzero(plain, axis=1)
