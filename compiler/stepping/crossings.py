"""Where the shift and the bridges may allow for what a path does between its grid points.

Both take a watched value for a Brownian motion, which goes a little beyond its grid points. That
changes no limit as long as these assumptions hold, and each term is tried for them by itself. A
term that fails keeps the plain treatment.

1. A value that comes near a limit passes it. It does not where the limit is at the end of its range
   or beyond, as 0 is for x² + y², nor where it can stay at the limit, as max(x, 0) does at 0. A
   wall is the exception: a state does reach its own wall, and its extreme is clipped there.
2. The noise does not vanish at the limit like a root. Whether a path gets there then hangs on the
   drift, which neither method looks at.
3. An event may act a little early, or after the path has gone back. So it must not put the path
   back on its threshold, and nothing else may tell on which side of it the path was.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from bitsde.compiler.dag import ordered
from bitsde.compiler.dates.grid import time_grid
from bitsde.compiler.probes import Probes, probes_of
from bitsde.compiler.problem import TIME, Event, Problem, State
from bitsde.compiler.symbolic.graph import ZERO, Node, apply, substitute, variable
from bitsde.compiler.symbolic.operations import COMPARISONS, OPERATIONS

from .continuity_correction import length, loadings, overshoot
from .watched import (
    EXTREMES,
    comparisons,
    exits_of,
    gap_of,
    on_the_path,
    other_jumps,
    thresholds_of,
)

_BOUNDED = 1e18
_NEAR, _NEARER = 1e-5, 1e-9  # shares of the way from a threshold to a probe
_ROOT_POWERS = 0.05, 0.95


@dataclass(frozen=True)
class Crossings:
    """What the methods may treat.

    Attributes:
        gaps: The distances to limits of exits, absorbing walls and conditions.
        extremes: The terms `maximum` and `minimum`, each with the wall that clips it, or None.
        barriers: The functional's comparisons of those extremes that need no clipping.
        out_of_reach: Other limits, so far off that no shift reaches them. They may be shifted too.
        leaves_some: Whether anything with noise is watched at the grid points alone.
    """

    gaps: frozenset[Node] = frozenset()
    extremes: Mapping[Node, Node | None] = field(default_factory=dict, hash=False)
    barriers: frozenset[Node] = frozenset()
    out_of_reach: frozenset[Node] = frozenset()
    leaves_some: bool = False


@lru_cache(maxsize=16)
def crossings_of(problem: Problem) -> Crossings:
    """For the present values of the parameters."""
    trial, nodes = _Trial(problem, probes_of(problem)), ordered([problem.value])
    limits = {(e, gap) for e, low, high in exits_of(problem) for gap in (e - low, high - e)}
    gaps = {gap for e, gap in limits if trial.passes(gap) or trial.is_a_wall(e, gap)}
    extremes = dict(each for n in nodes if n.op in EXTREMES for each in trial.extreme(n))
    barriers = {
        test
        for term in extremes
        for test in comparisons(problem.value, reading=term)
        if trial.passes(on_the_path(gap_of(test)))
    }
    # The comparisons that go by the grid points alone.
    others = [node.args[0] for node in nodes if node.op in (*EXTREMES, "exit_time")]
    plain = {gap_of(test) for each in others for test in comparisons(each)}
    plain |= {gap for _, gap in limits} - gaps
    for term in (node for node in nodes if node.op in EXTREMES and node not in extremes):
        plain |= {on_the_path(gap_of(test)) for test in comparisons(problem.value, reading=term)}
    conditions = [each.condition for each in problem.events if each.condition]
    turned = {gap_of(test) for each in conditions for test in thresholds_of(each)}
    passed = set(filter(trial.passes, turned))
    plain |= {gap_of(test) for each in conditions for test in comparisons(each)} - passed
    gaps |= {gap for gap in passed if trial.may_act_early(gap, plain)}
    out_of_reach = {gap for _, gap in limits if gap not in gaps and trial.is_out_of_reach(gap)}
    left = (plain | turned) - gaps - out_of_reach
    left |= {node.args[0] for node in nodes if node.op in EXTREMES and node not in extremes}
    leaves_some = any(trial.noise(each) != ZERO for each in left)
    return Crossings(
        frozenset(gaps), extremes, frozenset(barriers), frozenset(out_of_reach), leaves_some
    )


@dataclass(frozen=True)
class _Trial:
    problem: Problem
    probes: Probes

    def passes(self, gap: Node) -> bool:
        """Assumptions 1 and 2, for a limit that is no wall."""
        sticks = (self.probes.values(gap) == 0).any()
        is_met = self.probes.has_both_signs(gap) and self.probes.threshold(gap)[0][TIME.data].size
        return bool(is_met and not sticks and not other_jumps(gap) and self._has_steady_noise(gap))

    def is_a_wall(self, expression: Node, gap: Node) -> bool:
        """The same for a state's own wall."""
        at_walls = (substitute(gap, {expression: w}) for w in self._walls(expression) if w)
        is_there = any(each.uniform and not self.probes.number(each) for each in at_walls)
        return is_there and self._has_steady_noise(gap)

    def extreme(self, term: Node) -> Iterator[tuple[Node, Node | None]]:
        """The term with its clipping wall, unless it has to stay plain."""
        expression, side = term.args[0], term.op == "maximum"
        value, wall = self.problem.value, self._walls(expression)[side]
        tests = comparisons(value, reading=term)
        failing = [gap for test in tests if not self.passes(gap := self._gap_for(term, test))]
        is_only_compared = term not in ordered([substitute(value, dict.fromkeys(tests, ZERO))])
        if self.noise(expression) == ZERO or other_jumps(expression):
            return
        if not failing and (is_only_compared or not self._is_bounded(expression, side)):
            yield term, None
        elif wall and self._has_steady_noise(expression - wall):
            inside = self.probes.values(expression - wall) != 0
            if not any(self._fails_within(gap, inside) for gap in failing):
                yield term, wall

    def may_act_early(self, gap: Node, plain: set[Node]) -> bool:
        """Assumption 3, for a condition's threshold. No method moves the gaps in `plain`."""
        probes, read = self.probes, set(ordered([gap]))
        on, away = probes.threshold(gap)
        for event in (each for each in self.problem.events if each.condition):
            new = {variable(name): each for name, each in event.assignments}
            is_its_own = gap in map(gap_of, comparisons(event.condition or ZERO))
            if is_its_own and any(probes.is_zero(e, on, away).any() for e in _edges(event, read)):
                return False
            if not read.isdisjoint(new):
                after = np.abs(probes.values(substitute(gap, new), on))
                puts_back = (after <= _NEAR * np.abs(probes.values(gap, away))).any()
                shared = (probes.is_zero(each, on, away) for each in plain if not each.uniform)
                if puts_back or not after.size or any(each.mean() > 0.25 for each in shared):
                    return False
        return True

    def is_out_of_reach(self, gap: Node) -> bool:
        """Whether even the longest step's shift is too small to close the gap."""
        longest = self.problem.duration * 2.0 ** min(0, 1 - time_grid(self.problem).level)
        shift = overshoot(gap, self.problem.states, apply("sqrt", longest))
        return all(self.probes.values(gap - shift) > 0)

    def _gap_for(self, term: Node, test: Node) -> Node:
        """The gap of a comparison as `term` follows the path. Other terms stand where the path
        began, unless they can tie with it, as in maximum(x) == final(x)."""
        if not self.probes.values(together := on_the_path(gap_of(test))).all():
            return together
        start = {TIME: ZERO} | {variable(s.name): s.initial for s in self.problem.states}
        others = (n for n in ordered([test]) if n.args and not n.is_operation and n != term)
        at_the_start = {each: substitute(each.args[0], start) for each in others}
        return on_the_path(substitute(gap_of(test), at_the_start))

    def _fails_within(self, gap: Node, inside: np.ndarray) -> bool:
        """Whether a clipping wall leaves a reason for the comparison to fail."""
        sticks = (self.probes.values(gap)[inside] == 0).any()
        return bool(sticks or not self._has_steady_noise(gap))

    def _has_steady_noise(self, gap: Node) -> bool:
        """Whether the gap has noise, and near its threshold no power of itself between 0 and 1."""
        noise, (on, away) = self.noise(gap), self.probes.threshold(gap)
        near, nearer = (
            self.probes.values(noise, self.probes.between(on, away, share))
            for share in (_NEAR, _NEARER)
        )
        with np.errstate(all="ignore"):
            powers = np.log(near / nearer) / np.log(_NEAR / _NEARER)
        is_a_root = (_ROOT_POWERS[0] < powers) & (powers < _ROOT_POWERS[1])
        return noise != ZERO and 4 * is_a_root.sum() <= is_a_root.size

    def _is_bounded(self, expression: Node, above: bool) -> bool:
        """An exponential never gets to its bound, so it counts as its argument."""
        while powers := {n: n.args[0] for n in ordered([expression]) if n.op == "exp"}:
            expression = substitute(expression, powers)
        return abs(self.probes.reach(expression)[above]) < _BOUNDED

    def noise(self, expression: Node) -> Node:
        return length(loadings(expression, self.problem.states))

    def _walls(self, expression: Node) -> tuple[Node | None, Node | None]:
        own: list[State] = [s for s in self.problem.states if variable(s.name) == expression]
        return own[0].near_walls if own else (None, None)


def _edges(event: Event, read: set[Node]) -> Iterator[Node]:
    """The values at whose zeros the event's new values jump or become undefined, as far as they
    depend on the nodes that are `read`."""
    for node in ordered(value for _, value in event.assignments):
        if node.args and not node.uniform:
            edge = node.args[-1] if OPERATIONS[node.op].domain else None
            edge = gap_of(node) if node.op in COMPARISONS else edge
            if edge and any(each.op == "variable" and each in read for each in ordered([edge])):
                yield edge
