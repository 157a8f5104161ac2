"""Probes: points all over the states' space, at which a method can try out what it assumes.

A formula's spelling does not show whether a value stays at a limit, or whether the noise vanishes
there. Its values at a few hundred points do. A *gap* is the distance from a value to its limit, and
the gap's *threshold* is the set of points at which it is zero.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from bitsde.compiler.noise.laws import LAWS
from bitsde.compiler.symbolic.graph import Node, enclosure, value_of, variable

from .dag import ordered
from .problem import TIME, Problem, State, draw

Points = dict[str, np.ndarray]

_COUNT = 256
_ON_A_WALL = 0.1  # the share of the points for each wall
_ANYWHERE = 1e40
_LADDER = np.outer(2.0 ** np.arange(-6, 50), (1, -1)).reshape(-1, 1)  # in a state's usual sizes
_HALVINGS = 70
_ZERO = 1e-4  # beside a value elsewhere; a root of float64's last place is smaller


class Probes:
    """`points` has the states as expressions see them, and `t`. Parameters keep their values."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._random = problem, np.random.default_rng(0)
        self._thresholds: dict[Node, tuple[Points, Points]] = {}
        self._domains = {each.name: self._domain(each) for each in problem.states}
        self._sizes = {each.name: abs(self.number(each.initial)) for each in problem.states}
        self.points: Points = {TIME.data: self._random.uniform(0, problem.horizon, _COUNT)}
        for number, law in enumerate(problem.draws):
            self.points[draw(number).data] = LAWS[law].of_normal(
                self._random.standard_normal(_COUNT)
            )
            self._domains[draw(number).data] = tuple(
                np.sort(LAWS[law].of_normal(np.array([-30, 30])))
            )
        for _ in range(2):  # one state's size may come from another's
            self._scatter()
            self._sizes = {each.name: self._size(each) for each in problem.states}
        self._scatter()

    def number(self, uniform: Node) -> float:
        return float(value_of(uniform, self.problem.values))

    def values(self, node: Node, points: Mapping[str, Any] | None = None) -> np.ndarray:
        points = self.points if points is None else points
        shape = np.broadcast_shapes(*map(np.shape, points.values()))
        return np.broadcast_to(value_of(node, {**self.problem.values, **points}), shape)

    def reach(self, node: Node) -> tuple[float, float]:
        """An interval that holds all the node's values."""
        fixed = {name: (value, value) for name, value in self.problem.values.items()}
        low, high = enclosure(node, fixed | self._domains | {TIME.data: (0, self.problem.horizon)})
        return float(low), float(high)

    def has_both_signs(self, gap: Node) -> bool:
        low, high = self.reach(gap)
        return low < 0 < high

    def threshold(self, gap: Node) -> tuple[Points, Points]:
        """Points on the threshold, and for each the probe from which it was found. The search moves
        one state, out in doubling steps and then back by halving."""
        if gap not in self._thresholds:
            self._thresholds[gap] = self._searched(gap)
        return self._thresholds[gap]

    def _searched(self, gap: Node) -> tuple[Points, Points]:
        read = ordered([gap])
        found = [self._along(gap, name) for name in self._sizes if variable(name) in read]
        on, probes = (
            {key: np.concatenate([[], *(each[side][key] for each in found)]) for key in self.points}
            for side in (0, 1)
        )
        return on, probes

    @staticmethod
    def between(on: Points, probes: Points, share: float) -> Points:
        return {name: on[name] + share * (probes[name] - on[name]) for name in on}

    def is_zero(self, node: Node, on: Points, probes: Points) -> np.ndarray:
        """For each point `on` a threshold, whether the node is zero there but for round-off."""
        return np.abs(self.values(node, on)) <= _ZERO * np.abs(self.values(node, probes))

    def _along(self, gap: Node, name: str) -> tuple[Points, Points]:
        def has_left(values: np.ndarray) -> np.ndarray:
            return self.values(gap, self.points | {name: values}) * own_sign <= 0

        near, own_sign = self.points[name], np.sign(self.values(gap))
        rungs = np.clip(near + _LADDER * (self._sizes[name] or 1), *self._domains[name])
        left = has_left(rungs) & (own_sign != 0)
        far, found = rungs[left.argmax(axis=0), np.arange(_COUNT)], left.any(axis=0)
        for _ in range(_HALVINGS):
            beyond = has_left(middle := (near + far) / 2)
            near, far = np.where(beyond, near, middle), np.where(beyond, middle, far)
        probes = {key: each[found] for key, each in self.points.items()}
        return probes | {name: far[found]}, probes

    def _domain(self, state: State) -> tuple[float, float]:
        low, high = (self.number(wall) if wall else None for wall in state.near_walls)
        return -_ANYWHERE if low is None else low, _ANYWHERE if high is None else high

    def _size(self, state: State) -> float:
        """How far the state usually is from zero, or moves."""
        horizon = self.problem.horizon
        noise, drift = (
            max(float(np.median(np.nan_to_num(np.abs(self.values(each))))) for each in nodes)
            for nodes in (state.diffusion, [state.drift])
        )
        return max(abs(self.number(state.initial)), noise * horizon**0.5) or drift * horizon

    def _scatter(self) -> None:
        random = self._random
        for state in self.problem.states:
            start, domain = self.number(state.initial), self._domains[state.name]
            values = start + (self._sizes[state.name] or 1) * random.standard_normal(_COUNT)
            if not state.takes_steps:  # it may be a flag or a counter
                values = np.where(
                    random.random(_COUNT) < 0.5, values, random.integers(0, 2, _COUNT)
                )
            if all(state.near_walls):
                values = random.uniform(*domain, _COUNT)
            for end in (each for each in domain if abs(each) < _ANYWHERE):
                values = np.where(random.random(_COUNT) < _ON_A_WALL, end, values)
            self.points[state.name] = values.clip(*domain)


@lru_cache(maxsize=16)
def probes_of(problem: Problem) -> Probes:
    return Probes(problem)
