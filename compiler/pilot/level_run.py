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
from bitsde.compiler.problem import MAX_NOISES, TIME, Parameter
from bitsde.compiler.stepping.recurrence import LEVEL, NOISE_WEIGHT, Recurrence, noise_name
from bitsde.compiler.symbolic.graph import Node, evaluate, variable
from bitsde.compiler.symbolic.operations import OPERATIONS

from .block_steps import BlockStepper, Values
from .stiffness import stiffness
from .watch import BOUNDLESS, Watch

PLAIN_PATHS = 256
PUSHED_PATHS = 768
PUSH = 6.0
LEAST_PILOT_LEVEL = 6
LAST_FULL_LEVEL = 12  # each later one has half the paths, down to an eighth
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
    nearest_to_zero: dict[Node, float]  # of each variable; 0 if plain paths reach or cross zero
    span_means: dict[Node, np.ndarray]  # of a node that varies sharply in time, in each span
    stiffness: dict[str, float]  # of each state, on the first steps
    thrown: np.ndarray  # for each path, whether it was thrown off
    payoffs: np.ndarray  # of the first output
    last_inputs: dict[str, Any]  # after the last step
    inputs_before: dict[str, Any]  # of the last step

    @property
    def most_stiffness(self) -> float:
        return max(self.stiffness.values(), default=0.0)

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
    noise = _Noise(recurrence, level, random, deviations)
    stepper, failure = BlockStepper(recurrence, inputs), None
    along = Watch(recurrence.step_nodes, plain, noise.paths, _timed(recurrence))
    steps = min(2**level, _BLOCK_VALUES // noise.paths)
    for start in range(0, 2**level, steps):
        values = stepper.advance(block := noise.block(start, steps), steps)
        if not start:
            opening = inputs | {n.data: values[n] for n in stepper.carried if n in values}
        if place := along.see(values):
            step, node, path = place
            noise.keep_only(step + 1)
            states = _last_states(recurrence, values, step, path)
            failure = Failure(node, start + step, _has_domain(node), states)
            break
    at_end = Watch(ordered([recurrence.payoff]), plain, noise.paths, [])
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
        typical=np.concatenate([along.typical, at_end.typical]),
        unguarded=along.unguarded,
        least={n: float(low[~thrown].min()) for n, low in (along.least | at_end.least).items()},
        nearest_to_zero={n: max(low, -high, 0) for n, (low, high) in along.ends.items()},
        span_means={} if failure else _span_means(recurrence, along, level),
        stiffness=stiffness(recurrence, opening, plain) if level >= LEAST_PILOT_LEVEL else {},
        thrown=thrown,
        payoffs=np.broadcast_to(ends[recurrence.payoff], (recurrence.outputs, noise.paths))[0],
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


def _timed(recurrence: Recurrence) -> list[Node]:
    """The parts of the increments that read the grid's tables, or a `t` that makes bumps."""
    timed = {TIME} if recurrence.resolving_level > LEAST_PILOT_LEVEL else set()
    nodes = ordered(node.args[1] for node in recurrence.step_nodes if node.op == "advance")
    for node in nodes:
        if node.op == "table" or not timed.isdisjoint(node.args):
            timed.add(node)
    return [node for node in nodes if node in timed and node.args]


def _span_means(recurrence: Recurrence, along: Watch, level: int) -> dict[Node, np.ndarray]:
    """The spans are the grid's segments, or a few times the width of the narrowest bump."""
    spans = 2 ** max(recurrence.grid.level, min(recurrence.resolving_level, level) - 2)
    steps = along.by_step.items()
    return {node: np.concatenate(rows).reshape(spans, -1).mean(axis=1) for node, rows in steps}


def _has_domain(node: Node) -> bool:
    return node.is_operation and OPERATIONS[node.op].domain is not None


def _plain_paths(level: int) -> int:
    return PLAIN_PATHS >> min(max(level - LAST_FULL_LEVEL, 0), _MOST_HALVINGS)


def _thrown(recurrence: Recurrence, along: Watch, inputs: Mapping[str, Any]) -> Any:
    """The paths that left all bounds, and with them those that were on their way at the end."""
    updates = {each.update for each in recurrence.variables if each.state}
    thrown = (along.peaks[[node in updates for node in along.nodes]] > BOUNDLESS).any(axis=0)
    if thrown.any():
        calm = {noise_name(index): 0.0 for index in recurrence.noise_inputs}
        thrown |= run_out(recurrence, {**inputs, **calm}) > BOUNDLESS
    return thrown


def _last_states(
    recurrence: Recurrence, values: Values, step: int, path: int
) -> dict[str, tuple[float, float]]:
    """The ends of the path's last step that gave a number, for each state."""
    states = {}
    for each in (each for each in recurrence.variables if each.state):
        after = np.atleast_2d(values[each.update])
        ends = np.broadcast_arrays(values.get(variable(each.name), after), after)
        before, after = (end[: step + 1, min(path, end.shape[1] - 1)] for end in ends)
        last = np.flatnonzero(~np.isnan(after))[-1:].sum()
        states[each.name] = float(before[last]), float(after[last])
    return states


def _pole(values: Values, plain: int) -> Node | None:
    """A quotient that soars where its denominator changes sign. It has no expectation."""
    for node in (node for node in values if node.op == "div" and np.size(values[node.args[1]]) > 1):
        both = np.broadcast_arrays(np.abs(values[node]), values[node.args[1]])
        size, below = (each[..., :plain].ravel() for each in both)
        near_zero = abs(below[size.argmax()]) < np.median(np.abs(below)) / 10
        if below.min() < 0 < below.max() and near_zero and size.max() > 10 * np.median(size):
            return node
    return None


class _Noise:
    """The pilot's noise. A pushed path's is calmer than a plain one's, and has one push.

    Half the pushes last the whole horizon. Short ones find the extremes of mean-reverting states.
    """

    def __init__(
        self, recurrence: Recurrence, level: int, random: np.random.Generator, deviations: float
    ) -> None:
        plain, self.random, self.recurrence = _plain_paths(level), random, recurrence
        self.paths = paths = plain + plain * PUSHED_PATHS // PLAIN_PATHS
        length = 2 ** random.integers(0, 2 * level + 1, paths).clip(0, level)
        self.begin = length * random.integers(0, 2**level // length)
        self.end = self.begin + length
        shape = len(recurrence.pilot_noises), paths
        direction = random.standard_normal(shape) ** 3  # cubed, to favour the axes
        self.push = direction / np.linalg.norm(direction, axis=0) / np.sqrt(length) * deviations
        self.push[:, :plain] = 0
        is_a_draw = [index % MAX_NOISES in recurrence.draws for index in recurrence.pilot_noises]
        is_whole = np.c_[is_a_draw] | (np.arange(paths) < plain)  # calm draws would never jump
        self.calm = np.where(is_whole, 1.0, 0.3)

    def block(self, start: int, steps: int) -> Values:
        self.before_block = self.random.bit_generator.state
        step = np.arange(start, start + steps).reshape(-1, 1, 1)
        noise = self.calm * self.random.standard_normal((steps, *self.push.shape))
        noise += self.push * ((self.begin <= step) & (step < self.end))
        inputs = self.recurrence.pilot_inputs(noise.swapaxes(0, 1))
        return {variable(name): rows for name, rows in inputs.items()}

    def keep_only(self, steps: int) -> None:
        """Give back the rest of the last block, so that no design depends on the blocks' size."""
        self.random.bit_generator.state = self.before_block
        self.random.standard_normal((steps, *self.push.shape))
