"""The time grid, which holds every date of a problem on every level.

The dates cut the horizon into intervals, and the longer intervals are cut further until there are
2^k segments. Level k takes one step in each segment, and each later level halves all steps. So
level ℓ has 2^ℓ steps as in a problem without dates, but the levels start at k.

A path counts its steps in the variable `CLOCK`, in units of segments. Tables with an entry for each
segment then give the length of a step, and tell whether it ends on a date.
"""

import heapq
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from bitsde.base.exceptions import InputError
from bitsde.compiler.dag import ordered
from bitsde.compiler.problem import TIME, Problem
from bitsde.compiler.symbolic.graph import (
    ONE,
    ZERO,
    Node,
    apply,
    constant,
    evaluate,
    value_of,
    variable,
)
from bitsde.compiler.symbolic.look_up import entry

from .locating import MAX_DATES, SAME_DATE, Switch, event_dates, require_within, switches

CLOCK = variable("the clock")
SEGMENT = apply("floor", CLOCK)
_AT_A_CUT = apply("eq", SEGMENT, CLOCK)

# In mean segments. The first limit chooses k; the second leaves room for the parameters to move.
_LONGEST_SEGMENT, _LONGEST_IN_ONE_CORE = 2, 4
_TRIAL_VALUES = 32


@dataclass(frozen=True)
class Grid:
    """`weight` is the length of the current step over the mean length. `places` gives the clock on
    each date up to the horizon. The grid serves all parameter values that meet `conditions`.

    A comparison of time has two replacements. The one in `during` is its value within the step that
    begins at the clock, and the one in `on_points` its value at that very moment.
    """

    level: int
    weight: Node
    root_weight: Node
    places: Mapping[Node, int] = field(hash=False)
    during: Mapping[Node, Node] = field(hash=False)
    on_points: Mapping[Node, Node] = field(hash=False)
    conditions: tuple[Node, ...]

    def serves(self, values: Mapping[str, float]) -> bool:
        found = evaluate(ordered(self.conditions), values)
        return all(found[each] for each in self.conditions)

    def is_on(self, dates: Iterable[Node]) -> Node:
        """1 if the clock stands on one of `dates`, else 0."""
        places = {self.places[date] for date in dates if date in self.places}
        if len(places) == 1:
            return apply("eq", CLOCK, *places)
        return _AT_A_CUT * _by_segment([n in places for n in range(2**self.level + 1)])

    def by_date(self, values: Mapping[Node, float]) -> Node:
        """Each date's value while the clock stands on it. Between the dates it is one of theirs."""
        table = np.full(2**self.level + 1, next(iter(values.values())))
        table[[self.places[date] for date in values]] = list(values.values())
        return _by_segment(table)


@lru_cache(maxsize=16)
def time_grid(problem: Problem) -> Grid:
    """The grid for the problem's present parameter values. Refuses dates that make no sense."""
    fixings: list[Node] = []
    for term in (
        node for node in ordered([problem.value]) if node.op in ("at", "maximum", "minimum")
    ):
        fixings += term.args[1:]
        times = [require_within(date, problem, problem.value_key) for date in term.args[1:]]
        if times != sorted(times):
            raise InputError(
                f"{problem.value_key}: a window ends at {times[1]:g}, before its start"
            )
    located = switches(problem)
    dates = [*fixings, *(date for each in located.values() for date in each.dates)]
    dates += [date for event in problem.events for date in event_dates(event, problem)]
    cuts = _Cuts(problem, dates)
    level, counts = _segment_counts(np.diff(cuts.present))
    starts = np.concatenate([[0], np.cumsum(counts)]).tolist()
    places = {date: starts[cut] for date, cut in cuts.of_date.items()}
    weight, root_weight, in_bounds = _weights(cuts, counts)

    middles = (cuts.present[:-1] + cuts.present[1:]) / 2 * problem.horizon
    during, on_points = {}, {}
    for node, switch in located.items():
        if not any(places.get(date) for date in switch.dates):
            continue  # it is decided by t itself, which starts exactly at 0
        inside = value_of(switch.test, problem.values | {TIME.data: middles}) * np.ones(len(counts))
        during[node], on_points[node] = _replacements(switch, _spread(inside, counts), places)
    conditions = [
        *cuts.conditions,
        *in_bounds,
        *(c for s in located.values() for c in s.conditions),
    ]
    needed = tuple(dict.fromkeys(each for each in conditions if each != ONE))
    return Grid(level, weight, root_weight, places, during, on_points, needed)


class _Cuts:
    """The distinct dates from 0 to the horizon, in order, as shares of the horizon.

    `trials` has a row for each cut. Its first column is for the present parameter values, and the
    others are for random ones, which show how the cut depends on them.
    """

    def __init__(self, problem: Problem, dates: Sequence[Node]) -> None:
        shares = {date: date / problem.duration for date in dates}
        trials = _trial_values(problem, [ZERO, ONE, *shares.values()])
        self.nodes, self.of_date, self.conditions = [ZERO], dict[Node, int](), list[Node]()
        for date, share in sorted(shares.items(), key=lambda pair: trials[pair[1]][0]):
            present = trials[share][0]
            if not -SAME_DATE <= present <= 1 + SAME_DATE:
                outside = (share, -SAME_DATE) if present < 0 else (1 + SAME_DATE, share)
                self.conditions.append(apply("lt", *outside))
                continue
            if present > trials[self.nodes[-1]][0] + SAME_DATE and self.nodes[-1] != ONE:
                self.nodes.append(share if present < 1 - SAME_DATE else ONE)
            self.of_date[date], cut = len(self.nodes) - 1, self.nodes[-1]
            if not np.allclose(trials[share], trials[cut], rtol=0, atol=SAME_DATE):
                self.conditions.append(apply("le", apply("abs", share - cut), SAME_DATE))
        self.nodes += [ONE] * (self.nodes[-1] != ONE)
        if len(self.nodes) - 2 > MAX_DATES:
            raise InputError(
                f"a problem may have {MAX_DATES} dates, this has {len(self.nodes) - 2}"
            )
        self.trials = np.array([trials[each] for each in self.nodes])
        self.present = self.trials[:, 0]


def _trial_values(problem: Problem, nodes: Sequence[Node]) -> dict[Node, np.ndarray]:
    random, inputs = np.random.default_rng(0), {}
    for each in problem.parameters:
        inputs[each.name] = random.uniform(-0.2, 1.2, _TRIAL_VALUES).clip(0, 1)
        inputs[each.name] = each.low + inputs[each.name] * (each.high - each.low)
        inputs[each.name][0] = each.value
    values = evaluate(ordered(nodes), inputs)
    return {node: np.broadcast_to(values[node], _TRIAL_VALUES) for node in nodes}


def _segment_counts(lengths: np.ndarray) -> tuple[int, list[int]]:
    """k, and the segments of each interval. Every spare one goes where segments are longest."""
    counts, level = [1] * len(lengths), (len(lengths) - 1).bit_length()

    def priority(index: int) -> tuple[float, int]:
        return -round(lengths[index] / counts[index], 12), index  # of equal ones, the earliest

    longest = sorted(map(priority, range(len(lengths))))
    while True:
        for _ in range(2**level - sum(counts)):
            counts[index := longest[0][1]] += 1
            heapq.heapreplace(longest, priority(index))
        if -longest[0][0] * 2**level <= _LONGEST_SEGMENT:
            return level, counts
        level += 1


def _weights(cuts: _Cuts, counts: list[int]) -> tuple[Node, Node, list[Node]]:
    """The step's weight, its root, and the conditions that keep it within bounds.

    Intervals whose lengths stay in proportion when the parameters change form a group. A weight is
    its group's, which the host computes, times a factor from a table.
    """
    per_length = sum(counts) / np.array(counts)
    trials = np.diff(cuts.trials, axis=0) * per_length[:, None]
    groups: dict[bytes, list[int]] = {}
    for index, row in enumerate(trials):
        groups.setdefault(np.round(row / row[0], 6).tobytes(), []).append(index)
    factors, conditions, own, root = np.ones(len(counts)), [], ONE, ONE
    for number, members in enumerate(groups.values()):
        longest = max(members, key=lambda index: trials[index, 0])
        factors[members] = trials[members, 0] / trials[longest, 0]
        if np.allclose(trials[longest], trials[longest, 0], rtol=1e-9, atol=0):
            factors[members], value = trials[members, 0], ONE
        else:
            value = (cuts.nodes[longest + 1] - cuts.nodes[longest]) * constant(per_length[longest])
            conditions += [apply("lt", 0, value), apply("le", value, _LONGEST_IN_ONE_CORE)]
            value = apply("min", apply("max", value, 0), _LONGEST_IN_ONE_CORE)
        chosen = (
            _by_segment(_spread(np.isin(range(len(counts)), members), counts)) if number else ONE
        )
        own, root = (
            apply("select", chosen, value, own),
            apply("select", chosen, apply("sqrt", value), root),
        )
    if np.allclose(factors, 1, rtol=1e-12, atol=0):
        return own, root, conditions
    table = _spread(factors, counts)
    return own * _by_segment(table), root * _by_segment(np.sqrt(table)), conditions


def _replacements(
    switch: Switch, inside: np.ndarray, places: Mapping[Node, int]
) -> tuple[Node, Node]:
    on_cuts = inside.copy()
    for date, value in zip(switch.dates, switch.on_dates, strict=True):
        if date in places:
            on_cuts[places[date]] = value
    during = _by_segment(inside)
    return during, apply("select", _AT_A_CUT, _by_segment(on_cuts), during)


def _spread(by_interval: np.ndarray, counts: list[int]) -> np.ndarray:
    """An entry for each segment, and the last once more for the clock at the horizon."""
    return np.append(np.repeat(by_interval, counts), by_interval[-1])


def _by_segment(entries: Sequence[float] | np.ndarray) -> Node:
    return entry(SEGMENT, entries)
