"""How large every node gets, by the pilot runs on the stable levels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from bitsde.compiler.dag import ordered
from bitsde.compiler.problem import Problem
from bitsde.compiler.stepping.recurrence import LEVEL, NOISE_WEIGHT, PathValues, Recurrence
from bitsde.compiler.symbolic.graph import ZERO, Node, evaluate, value_of

from .level_run import PUSH, Pilot, parameter_values, pilot_nodes, run_pilot
from .roots import FLOAT_ROUND_OFF, cancelling_terms
from .small_values import in_quiet_spans, near_zero, share_left
from .stability import (
    LAST_FIRST_LEVEL,
    WIDEST_REACH,
    can_throw_off,
    least_pilot_level,
    stable_pilots,
)
from .watch import BOUNDLESS

LARGEST_VALUE = 1e18  # of a variable or a functional in a core
LARGEST_TERM = 1e24  # of a value on the way to one, such as a square under a root
COEFFICIENT_SLACK = 1.02  # sampled bounds can miss an extremum inside the parameter ranges
_RUNAWAY_MARGIN = 32
_TOUCHING = 2.0**-12


@dataclass(frozen=True)
class Extent:
    """The largest magnitude seen, and the usual one when not zero (else 0)."""

    largest: float
    typical: float


@dataclass(frozen=True)
class Ranges:
    """What the pilot found.

    Attributes:
        first_level: The coarsest level on which the scheme is stable.
        uniform_inputs: Arrays that span the parameter ranges and the levels.
        too_large: A node that passes its limit on plain paths, with that limit, if there is one.
        sharp: The nodes whose small values matter. Their typical size is such a value.
        touching_roots: The roots of differences that reach zero and never pass it, each with the
            size of the terms that cancel.
        runaway_limits: If steps can throw a path off, the size at which each state counts as lost.
    """

    extents: dict[Node, Extent]
    first_level: int
    uniform_inputs: dict[str, Any]
    too_large: tuple[Node, float] | None
    sharp: frozenset[Node]
    touching_roots: dict[Node, float]
    runaway_limits: dict[str, float]

    def bounds(self, uniform: Node) -> tuple[float, float]:
        """The least and greatest value of a uniform node."""
        if uniform not in self._bounds:
            values = np.atleast_1d(value_of(uniform, self.uniform_inputs))
            finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
            self._bounds[uniform] = float(finite.min()), float(finite.max())
        return self._bounds[uniform]

    @cached_property
    def _bounds(self) -> dict[Node, tuple[float, float]]:
        return {}

    def covers(self, uniforms: Sequence[Node], parameters: Mapping[str, float]) -> bool:
        """Whether `uniforms` stay within their bounds for these parameter values. The bounds come
        from samples, which miss the one value that makes `p == 1` true."""
        values = evaluate(ordered(uniforms), self.uniform_inputs | {**parameters})

        def leaves(node: Node) -> bool:
            low, high = (end * COEFFICIENT_SLACK for end in self.bounds(node))
            return bool(np.any((values[node] < min(low, 0)) | (values[node] > max(high, 0))))

        return not any(map(leaves, uniforms))


def find_ranges(problem: Problem, recurrence: Recurrence, *, max_level: int) -> Ranges:
    random = np.random.default_rng(0)
    values = {each.name: parameter_values(each, random) for each in problem.parameters}
    stable = stable_pilots(problem, recurrence, values, random)
    finest, extents = stable[-1], _extents(recurrence, stable)
    limits = _runaway_limits(recurrence, stable) if can_throw_off(recurrence, finest) else {}
    small = (near_zero(recurrence, finest) if limits else {}) | in_quiet_spans(finest, max_level)
    extents |= {node: replace(extents[node], typical=size) for node, size in small.items()}
    for node, size in _magnified_sizes(recurrence, finest, max_level).items():
        extents[node] = replace(extents[node], largest=max(extents[node].largest, size))
    increments = [node.args[1] for node in recurrence.step_nodes if node.op == "advance"]
    for node in increments:
        typical = extents[node].typical * share_left(node, finest, max_level)
        extents[node] = replace(extents[node], typical=typical)

    coarsest = recurrence.grid.level
    levels = np.arange(coarsest, max(max_level, coarsest) + 1.0).reshape(-1, 1, 1)
    weights = np.array([1, 0.5**0.5]).reshape(-1, 1)
    return Ranges(
        extents,
        first_level=stable[0].level,
        uniform_inputs=values | {LEVEL.data: levels, NOISE_WEIGHT.data: weights},
        too_large=_too_large(recurrence, finest),
        sharp=frozenset(small),
        touching_roots=_touching_roots(stable, extents),
        runaway_limits=limits,
    )


def payoff_spreads(
    recurrence: Recurrence, values: Mapping[str, float], first_level: int, push: float = PUSH
) -> np.ndarray:
    """How far apart each output can be on two paths, rare ones included."""
    level = max(min(first_level, LAST_FIRST_LEVEL), least_pilot_level(recurrence))
    pilot = _pushed_paths(recurrence, recurrence.path_values(values), level, push)
    payoffs = recurrence.payoffs({**values, **pilot.last_inputs}, len(pilot.thrown))
    return spreads(payoffs, ~pilot.thrown & (np.abs(payoffs) < BOUNDLESS))


def spreads(rows: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """From the least to the greatest of each row's `counted` values, or 0 if it has none."""
    highest = rows.max(axis=1, where=counted, initial=-np.inf)
    return (highest - rows.min(axis=1, where=counted, initial=np.inf)).clip(0)


@lru_cache(maxsize=16)
def _pushed_paths(recurrence: Recurrence, values: PathValues, level: int, push: float) -> Pilot:
    paths_alone = replace(recurrence, payoff=ZERO, outputs=1)
    return run_pilot(paths_alone, dict(values), level, np.random.default_rng(0), push)


def _too_large(recurrence: Recurrence, pilot: Pilot) -> tuple[Node, float] | None:
    for node, size in zip(pilot_nodes(recurrence), pilot.plain, strict=True):
        is_kept = node.op == "variable" or node == recurrence.payoff
        if size > (limit := LARGEST_VALUE if is_kept else LARGEST_TERM) and not node.uniform:
            return node, limit
    return None


def _extents(recurrence: Recurrence, pilots: list[Pilot]) -> dict[Node, Extent]:
    plain = np.max([pilot.plain for pilot in pilots], axis=0)
    pushed = np.max([pilot.pushed for pilot in pilots], axis=0)
    largest = np.maximum(plain, np.where(plain > 0, pushed.clip(0, plain * WIDEST_REACH), pushed))
    finest, extents = pilots[-1], dict[Node, Extent]()
    rows = zip(pilot_nodes(recurrence), largest, finest.typical, finest.plain, strict=True)
    for node, size, typical, usual in rows:
        in_step = extents.get(node, Extent(0.0, 0.0))  # the payoff may share a node with the step
        size = max(float(size), in_step.largest) or finest.unguarded.get(node, 0.0)
        top = LARGEST_VALUE if node.uniform else max(LARGEST_VALUE, float(usual))
        extents[node] = Extent(
            min(size, top * WIDEST_REACH), in_step.typical or min(float(typical), top)
        )
    return extents


def _magnified_sizes(recurrence: Recurrence, pilot: Pilot, max_level: int) -> dict[Node, float]:
    """A bridge magnifies the gap to a barrier, which can grow with the level beyond what the pilot
    saw. So the paths take one step of the last level, from their start and from their end."""
    magnified = set[Node]()
    for node in recurrence.step_nodes:
        if node.op == "scaled" or not magnified.isdisjoint(node.args):
            magnified.add(node)
    inputs = pilot.inputs_before | {LEVEL.data: float(max(max_level, pilot.level))}
    starts = {each.name: value_of(each.initial, inputs) for each in recurrence.variables}
    steps = [evaluate(ordered(magnified), inputs | each) for each in (starts, {})]

    def largest(values: Any) -> float:
        return float(np.where(pilot.thrown | ~np.isfinite(values), 0, np.abs(values)).max())

    return {node: max(largest(step[node]) for step in steps) for node in magnified}


def _runaway_limits(recurrence: Recurrence, pilots: list[Pilot]) -> dict[str, float]:
    sizes = np.max([np.maximum(pilot.plain, pilot.pushed) for pilot in pilots], axis=0)
    peaks = dict(zip(pilot_nodes(recurrence), sizes.tolist(), strict=True))
    moving = (each for each in recurrence.variables if each.state and peaks[each.update])
    return {each.name: _RUNAWAY_MARGIN * peaks[each.update] for each in moving}


def _touching_roots(pilots: list[Pilot], extents: Mapping[Node, Extent]) -> dict[Node, float]:
    touching = {}
    for root in pilots[0].least:
        least = min(pilot.least[root] for pilot in pilots)
        size = max(extents[each].largest for each in (root.args[-1], *cancelling_terms(root)))
        # The factors of a product keep their signs unless a path stands right on a wall.
        near = 0 if root.args[-1].op == "mul" else _TOUCHING * extents[root.args[-1]].typical
        if -FLOAT_ROUND_OFF * size <= least <= near + FLOAT_ROUND_OFF * size:
            touching[root] = size
    return touching
