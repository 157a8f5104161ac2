"""How fine a grid must be to see what a problem does in `t` between its dates."""

import numpy as np

from bitsde.compiler.dag import ordered
from bitsde.compiler.problem import TIME, Jump, Problem
from bitsde.compiler.symbolic.graph import ZERO, Node, enclosure, substitute, value_of, variable

from .grid import Grid
from .locating import SAME_DATE, functions_of_time

UNRESOLVED = 25  # above every level that can be run
_SAMPLED_LEVEL = 18


def resolving_level(problem: Problem, grid: Grid) -> int:
    """The first level on which no function of time can hide a bump between the grid points."""
    timed = dict(functions_of_time(problem))
    on_grid = {node for node in timed if not grid.during.keys().isdisjoint(ordered([node]))}
    # What only a located comparison reads needs no steps of its own.
    read = set(problem.expressions)
    for node in reversed(ordered(problem.expressions)):
        if node in read and node not in grid.during:
            read.update(node.args)
    others = (each for node, each in timed.items() if node in read and node not in on_grid)
    # A surface may have a bump in time too, and a step should seldom need two jumps of one event.
    start = {variable(each.name): each.initial for each in problem.states}
    surfaces = (
        n
        for n in read - timed.keys()
        if n.op == "tabulated" and not timed.keys().isdisjoint(n.args)
    )
    slices = [substitute(each, start) for each in surfaces if not any(each.data.steps)]
    rates = (substitute(each.rate, start) for each in problem.events if isinstance(each, Jump))
    levels = [_level_for(x, problem) for x in (*others, *slices) if _reads_only_time(x)]
    return max([*levels, *(_level_for_jumps(each, problem) for each in rates)], default=0)


def _reads_only_time(function: Node) -> bool:
    return all(n == TIME or n.is_operation or n.uniform for n in ordered([function]))


def _level_for_jumps(rate: Node, problem: Problem) -> int:
    times = np.linspace(0, problem.horizon, 2**_SAMPLED_LEVEL // 256)
    jumps = (
        np.nan_to_num(value_of(rate, problem.values | {TIME.data: times})).max() * problem.horizon
    )
    return int(min(np.ceil(np.log2(max(jumps, 0.5))) + 1, UNRESOLVED))


def _level_for(function: Node, problem: Problem) -> int:
    """A level resolves a function if, on average, it varies less within a step than it does over
    the horizon, or than a quarter of its size. Interval arithmetic bounds the first, so the
    narrowest bump still shows. A bump on a broad base shows too, as it is a node of its own."""
    # What holds for a single moment, such as t == 0 or t <= 0, is no bump.
    function = substitute(function, {node: ZERO for node in ordered([function]) if node.op == "eq"})
    fixed = {name: (value, value) for name, value in problem.values.items()}

    def within_steps(level: int) -> float:
        edges = np.linspace(SAME_DATE * problem.horizon, problem.horizon, 2**level + 1)
        low, high = enclosure(function, fixed | {TIME.data: (edges[:-1], edges[1:])})
        return float(np.mean(np.fmax(high - low, 0)))  # an undefined stretch counts as flat

    for level in range(_SAMPLED_LEVEL + 1):
        middles = (np.arange(2**level) + 0.5) * problem.horizon / 2**level
        values = np.nan_to_num(value_of(function, problem.values | {TIME.data: middles}))
        with np.errstate(all="ignore"):
            variation, size = np.mean(np.abs(values - np.median(values))), np.mean(np.abs(values))
            overall, within = max(variation, size / 4), within_steps(level)
        if within <= overall:
            return level
    if not np.isfinite(within + overall):  # a pole is no bump, and the pilot run will meet it
        return 0
    excess = np.ceil(np.log2(within / overall)) if overall else UNRESOLVED
    return int(min(_SAMPLED_LEVEL + excess, UNRESOLVED))
