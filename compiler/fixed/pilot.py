"""The pilot run on one level: a few paths in float64, and how large each node gets on them.

The pilot has two kinds of path. Plain paths use the nominal parameters and give the typical sizes.
Pushed paths have their noise moved by six standard deviations in one direction, and their
parameters at the ends of the ranges. They reach extremes that only billions of plain paths would.

Under a drift such as −x³, a long step can throw a path so far that every later step throws it
further. Such a path says nothing of the equation, so it is left out of the sizes.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bitsde.compiler.dag import ordered
from bitsde.compiler.problem import Parameter
from bitsde.compiler.stepping.recurrence import LEVEL, NOISE_WEIGHT, Recurrence, noise_name
from bitsde.compiler.symbolic.graph import Node, evaluate, variable
from bitsde.compiler.symbolic.guards import guards_of
from bitsde.compiler.symbolic.operations import OPERATIONS

from .block_steps import BlockStepper, Values
from .roots import cancelling_terms

PLAIN_PATHS = 256
PUSHED_PATHS = 768
PUSH = 6.0
LAST_FULL_LEVEL = 12  # each later one has half the paths, down to an eighth
BOUNDLESS = 1e60  # a value above this counts as infinite
_MOST_HALVINGS = 3
_BLOCK_VALUES = 2**15
_RUN_OUT_STEPS = 24


@dataclass(frozen=True)
class Failure:
    """The first value that was infinite or undefined on a plain path.

    `states` holds that path's last two values of each state, and is empty at the functional.
    """

    node: Node
    step: int
    undefined: bool  # whether the node left its domain, and did not merely grow too large
    states: dict[str, tuple[float, float]]


@dataclass(frozen=True)
class Pilot:
    """The arrays of magnitudes have an entry for each of `pilot_nodes`."""

    level: int
    failure: Failure | None
    plain: np.ndarray  # the largest on plain paths
    pushed: np.ndarray  # the largest on pushed paths
    usual: np.ndarray  # the median of the plain paths' own largest
    typical: np.ndarray  # the mean on plain paths, where it is not zero
    unguarded: dict[Node, float]  # the mean of a guarded node, whether it counted or not
    least: dict[Node, float]  # the lowest argument of each root of a difference
    thrown: np.ndarray  # for each path, whether it was thrown off
    payoffs: np.ndarray
    last_inputs: dict[str, Any]  # after the last step
    inputs_before: dict[str, Any]  # of the last step

    @property
    def plain_paths(self) -> int:
        return _plain_paths(self.level)


def pilot_nodes(recurrence: Recurrence) -> list[Node]:
    return [*recurrence.step_nodes, *ordered([recurrence.payoff])]


def parameter_values(parameter: Parameter, random: np.random.Generator) -> np.ndarray:
    """The nominal value for plain paths; mostly the ends of the range for pushed ones."""
    share = random.uniform(-1, 2, PUSHED_PATHS).clip(0, 1)
    pushed = parameter.low + share * (parameter.high - parameter.low)
    return np.concatenate([np.full(PLAIN_PATHS, parameter.nominal), pushed])


def run_pilot(
    recurrence: Recurrence,
    parameters: Mapping[str, Any],
    level: int,
    random: np.random.Generator,
    deviations: float = PUSH,
) -> Pilot:
    """A parameter is a number, or has the `parameter_values`. The run stops at its `failure`."""
    plain = _plain_paths(level)
    kept = slice(PLAIN_PATHS - plain, PLAIN_PATHS + plain * PUSHED_PATHS // PLAIN_PATHS)
    inputs = {name: each[kept] if np.ndim(each) else each for name, each in parameters.items()}
    inputs |= {LEVEL.data: float(level), NOISE_WEIGHT.data: 1.0}
    noise = _Noise(recurrence.noises, level, random, deviations)
    stepper, failure = BlockStepper(recurrence, inputs), None
    along = _Watch(recurrence.step_nodes, plain, noise.paths)
    steps = min(2**level, _BLOCK_VALUES // noise.paths)
    for start in range(0, 2**level, steps):
        values = stepper.advance(block := noise.block(start, steps), steps)
        if place := along.see(values):
            step, node, path = place
            noise.keep_only(step + 1)
            states = _last_states(recurrence, values, step, path)
            failure = Failure(node, start + step, _has_domain(node), states)
            break
    at_end = _Watch(ordered([recurrence.payoff]), plain, noise.paths)
    place = at_end.see(ends := stepper.at_end())
    if not failure and (culprit := place[1] if place else _pole(ends, plain)):
        failure = Failure(culprit, 2**level, _has_domain(culprit), {})
    peaks = np.vstack([along.peaks, at_end.peaks])
    sizes = zip(pilot_nodes(recurrence), peaks[:, :plain].max(axis=1), strict=True)
    huge = [
        n for n, size in sizes if size > BOUNDLESS and (n.op == "hold" or n == recurrence.payoff)
    ]
    if huge and not failure:
        failure = Failure(huge[0], 2**level, False, {})

    inputs |= {node.data: rows[-1] for node, rows in block.items()}
    before = inputs | {n.data: values[n][-1] for n in stepper.carried if n in values}
    inputs |= {node.data: value for node, value in stepper.carried.items()}
    thrown = _thrown(recurrence, along, inputs | before) & (np.arange(noise.paths) >= plain)
    return Pilot(
        level,
        failure,
        plain=peaks[:, :plain].max(axis=1),
        pushed=np.where(thrown, 0, peaks)[:, plain:].max(axis=1),
        usual=np.sort(peaks[:, :plain])[:, plain // 2],
        typical=np.concatenate([watch.total / watch.count.clip(1) for watch in (along, at_end)]),
        unguarded=along.unguarded,
        least={n: float(low[~thrown].min()) for n, low in (along.least | at_end.least).items()},
        thrown=thrown,
        payoffs=np.broadcast_to(ends[recurrence.payoff], noise.paths),
        last_inputs=inputs,
        inputs_before=inputs | before,
    )


def run_out(recurrence: Recurrence, inputs: Mapping[str, Any]) -> Any:
    """For each path, the largest state on a few more steps, while time and noise stand still."""
    states = [each for each in recurrence.variables if each.state]
    nodes, largest = ordered(each.update for each in states), 0.0
    for _ in range(_RUN_OUT_STEPS):
        values = evaluate(nodes, inputs)
        inputs = {**inputs, **{each.name: values[each.update] for each in states}}
        for each in states:
            largest = np.fmax(largest, np.abs(values[each.update]))
    return largest


def _has_domain(node: Node) -> bool:
    return node.is_operation and OPERATIONS[node.op].domain is not None


def _plain_paths(level: int) -> int:
    return PLAIN_PATHS >> min(max(level - LAST_FULL_LEVEL, 0), _MOST_HALVINGS)


def _thrown(recurrence: Recurrence, along: "_Watch", inputs: Mapping[str, Any]) -> np.ndarray:
    """The paths that left all bounds, and with them those that were on their way at the end."""
    updates = {each.update for each in recurrence.variables if each.state}
    thrown = (along.peaks[[node in updates for node in along.nodes]] > BOUNDLESS).any(axis=0)
    if thrown.any():
        calm = {noise_name(index): 0.0 for index in range(recurrence.noises)}
        thrown |= run_out(recurrence, {**inputs, **calm}) > BOUNDLESS
    return thrown


def _last_states(
    recurrence: Recurrence, values: Values, step: int, path: int
) -> dict[str, tuple[float, float]]:
    """The ends of the path's last step that gave a number, for each state."""
    states = {}
    for each in (each for each in recurrence.variables if each.state):
        after = values[each.update]
        ends = np.broadcast_arrays(values.get(variable(each.name), after), np.atleast_2d(after))
        before, after = (end[: step + 1, min(path, end.shape[1] - 1)] for end in ends)
        last = np.flatnonzero(~np.isnan(after))[-1:].sum()
        states[each.name] = float(before[last]), float(after[last])
    return states


def _pole(values: Values, plain: int) -> Node | None:
    """A quotient that soars where its denominator changes sign. It has no expectation."""
    for node in (node for node in values if node.op == "div" and np.size(values[node.args[1]]) > 1):
        size, below = np.abs(values[node][:plain]), values[node.args[1]][:plain]
        near_zero = abs(below[size.argmax()]) < np.median(np.abs(below)) / 10
        if below.min() < 0 < below.max() and near_zero and size.max() > 10 * np.median(size):
            return node
    return None


class _Noise:
    """The pilot's noise. A pushed path's is calmer than a plain one's, and has one push.

    Half the pushes last the whole horizon. Short ones find the extremes of mean-reverting states.
    """

    def __init__(
        self, noises: int, level: int, random: np.random.Generator, deviations: float
    ) -> None:
        plain, self.random = _plain_paths(level), random
        self.paths = paths = plain + plain * PUSHED_PATHS // PLAIN_PATHS
        length = 2 ** random.integers(0, 2 * level + 1, paths).clip(0, level)
        self.begin = length * random.integers(0, 2**level // length)
        self.end = self.begin + length
        direction = random.standard_normal((noises, paths)) ** 3  # cubed, to favour the axes
        self.push = direction / np.linalg.norm(direction, axis=0) / np.sqrt(length) * deviations
        self.push[:, :plain] = 0
        self.calm = np.where(np.arange(paths) < plain, 1.0, 0.3)

    def block(self, start: int, steps: int) -> Values:
        self.before_block = self.random.bit_generator.state
        step = np.arange(start, start + steps).reshape(-1, 1, 1)
        noise = self.calm * self.random.standard_normal((steps, *self.push.shape))
        noise += self.push * ((self.begin <= step) & (step < self.end))
        return {variable(noise_name(j)): noise[:, j] for j in range(len(self.push))}

    def keep_only(self, steps: int) -> None:
        """Give back the rest of the last block, so that no design depends on the blocks' size."""
        self.random.bit_generator.state = self.before_block
        self.random.standard_normal((steps, *self.push.shape))


class _Watch:
    """Running magnitudes of a list of nodes. `peaks` has a column for each path."""

    def __init__(self, nodes: list[Node], plain: int, paths: int) -> None:
        self.nodes, self.plain, self.guards = nodes, plain, guards_of(nodes)
        self.peaks = np.zeros((len(nodes), paths))
        self.total, self.count = np.zeros((2, len(nodes)))
        self.unguarded = dict.fromkeys(self.guards, 0.0)
        self.least = {node: np.full(paths, np.inf) for node in nodes if cancelling_terms(node)}

    def see(self, values: Values) -> tuple[int, Node, int] | None:
        """Returns the step, the node and the plain path of the first value that is not finite."""
        failures = []
        for index, node in enumerate(self.nodes):
            if node.uniform and self.count[index]:
                continue
            sizes = np.abs(self._counted(node, values[node], values))
            peaks, plain = self.peaks[index], sizes[:, : self.plain]
            np.fmax(peaks, np.fmax.reduce(sizes), out=peaks)
            with np.errstate(over="ignore"):
                self.total[index] += plain.sum()
            self.count[index] += np.count_nonzero(plain != 0)
            if not np.isfinite(self.total[index]):
                failures += [(s, index, p) for s, p in np.argwhere(~np.isfinite(plain))[:1]]
            if node in self.guards and not self.count[index]:
                anyway = np.abs(np.atleast_2d(values[node])[:, : self.plain])
                mean = np.where(anyway < BOUNDLESS, anyway, 0).mean()
                self.unguarded[node] = max(self.unguarded[node], float(mean))
        for node, least in self.least.items():
            arguments = self._counted(node, values[node.args[-1]], values)
            np.fmin(least, np.fmin.reduce(arguments), out=least)
        if not failures:
            return None
        step, index, path = min(failures)
        return int(step), self.nodes[index], int(path)

    def _counted(self, node: Node, value: Any, values: Values) -> np.ndarray:
        """`value`, or zero where `node` does not count."""
        guard = self.guards.get(node)
        return np.atleast_2d(np.where(values[guard], value, 0) if guard else value)
