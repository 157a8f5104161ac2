"""Keeps a coarse step's bridges close to the fine steps', however many things they watch.

A coarse step must have the law of a fine one of the level below. That allows it to be halved for
only one *watcher*, which is an extreme, a barrier, an exit or a condition. So the watcher that
begins the step nearest to its limit *leads*. Two are rarely near their limits in the same step.

A barrier that leads takes the chances of the two halves, whose mean is the whole step's chance. All
draws share one exponential. If a draw leads, that is the E for which the whole step's bridge has
the same minimum m as the lower of its halves. From 0 to g, with the variance v, this is

    E = 2·m·(m − g) / v,

which is a standard exponential again, whatever g is.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from bitsde.compiler.dag import ordered
from bitsde.compiler.problem import Problem
from bitsde.compiler.stepping.crossings import Crossings
from bitsde.compiler.stepping.recurrence import AS_A_SOURCE, FREE_CHOICE, early_noise, noise
from bitsde.compiler.stepping.watched import exits_of, gap_of, thresholds_of
from bitsde.compiler.symbolic.graph import ONE, ZERO, Node, apply, exactly, variable

from .bridges import TINY, Bridges, Gaps, gaps_to, usual_volatility

ON_THE_GRID = " on the grid"  # names the variable with an extreme's record
_STILL = 64  # deviations over the horizon: how far a watcher counts as being while it has no noise
_LARGEST_DRAW = 32


@dataclass(frozen=True)
class Watcher:
    """An extreme's one gap is its expression, turned so that it is a minimum. `record` is then the
    lowest value at a grid point so far."""

    gaps: Gaps
    is_a_chance: bool = False
    record: Node = ZERO


def watchers(problem: Problem, crossings: Crossings, *, chances: bool = False) -> list[Watcher]:
    """What the shift or the bridges treat in the problem. Barriers may take `chances`."""
    found = []
    terms = (node for node in ordered([problem.value]) if node.args and not node.is_operation)
    for number, term in enumerate(terms, start=1):
        if term.op == "stays positive":
            found.append(Watcher(term.args, is_a_chance=chances))
        elif term in crossings.extremes:
            sign = 1 if term.op == "minimum" else -1
            record = sign * variable(f"{term.op} {number}{ON_THE_GRID}")
            found.append(Watcher((sign * term.args[0],), record=record))
    limits = [gaps_to(*each) for each in exits_of(problem)]
    tests = (test for e in problem.events if e.condition for test in thresholds_of(e.condition))
    for gaps in [*limits, *([gap_of(test)] for test in tests)]:
        if treated := tuple(gap for gap in gaps if gap in crossings.gaps):
            found.append(Watcher(treated))
    return list(dict.fromkeys(found))


def coupled(bridges: Bridges, watching: Sequence[Watcher]) -> Bridges:
    """`bridges`, with the rules for a coarse step."""
    if len(watching) < 2:
        chances = {each.gaps: ONE for each in watching if each.is_a_chance}
        return replace(bridges, halves_draws=True, halves_chance=chances)
    distances = [_distance(each, bridges) for each in watching]
    nearest, leads, earlier = reduce(partial(apply, "min"), distances), [], ZERO
    for distance in distances:
        is_nearest = apply("le", distance, nearest, data=FREE_CHOICE)
        leads.append(apply("select", earlier, ZERO, is_nearest))
        earlier = apply("select", earlier, ONE, is_nearest)
    direction = [ZERO] * bridges.problem.noises
    for each, own in (
        (w, own) for w, own in zip(watching, leads, strict=True) if not w.is_a_chance
    ):
        pairs = zip(_direction(each, bridges), direction, strict=True)
        direction = [apply("select", own, *pair) for pair in pairs]
    chances = {w.gaps: own for w, own in zip(watching, leads, strict=True) if w.is_a_chance}
    return replace(
        bridges, halves_chance=chances, whole_draw=_whole_draw(direction, bridges.source)
    )


def _distance(watcher: Watcher, bridges: Bridges) -> Node:
    """From the limit, in a unit that all watchers share."""
    gaps = (apply("abs", bridges.now(gap) - watcher.record) for gap in watcher.gaps)
    own = reduce(partial(apply, "min"), gaps) / usual_volatility(bridges.problem, watcher.gaps[0])
    spread = sum((apply("abs", each) for each in bridges.loadings(watcher.gaps[0])), ZERO)
    still = _STILL * 2.0 ** round(np.log2(bridges.problem.horizon) / 2)
    return apply("select", apply("lt", 0, spread, data=FREE_CHOICE), own, still)


def _direction(watcher: Watcher, bridges: Bridges) -> list[Node]:
    """How each Brownian motion moves the nearer gap, up to a factor."""
    own = bridges.loadings(watcher.gaps[0])
    own = [each / usual_volatility(bridges.problem, watcher.gaps[0]) for each in own]
    if len(watcher.gaps) == 1:
        return own
    is_first = apply("lt", *map(bridges.now, watcher.gaps), data=FREE_CHOICE)
    return [apply("select", is_first, each, -each) for each in own]


def _whole_draw(direction: list[Node], source: int) -> Node:
    """The formula above. Where no draw leads, there is no direction, and any exponential does."""
    variance = sum((exactly("mul", each, each) for each in direction if each != ZERO), ZERO)
    first, whole = (
        sum((each * view(j) for j, each in enumerate(direction)), ZERO)
        for view in (early_noise, noise)
    )

    def lowest(change: Node, exponential: Node) -> Node:
        return 0.5 * (change - apply("sqrt", change * change + 2 * variance * exponential))

    halves = lowest(first, early_noise(source)), first + lowest(whole - first, noise(source))
    low = apply("min", *halves)
    area = apply("max", low * (low - whole), 0)
    draw = area / apply("max", apply("max", variance, area / _LARGEST_DRAW), TINY)
    has_a_direction = apply("lt", 0, variance, data=FREE_CHOICE)
    return apply("select", has_a_direction, draw, noise(source), data=AS_A_SOURCE)
