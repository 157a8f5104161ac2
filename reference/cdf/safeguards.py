"""The rules that keep levels which cannot yet resolve a problem from passing for convergence.

Such levels agree with each other, and so show no bias. There are four ways in which that happens.

1. The steps pass over a bump in `t`. The compiler finds the first level that sees it.
2. The shift, which grows with the step, moves a barrier past the start. Every path then counts as
   having crossed it. `_level_clear_of_the_start` finds the first level on which that is over.
3. No sample spreads over the interval, as when an exit time is shorter than a step. The functional
   may also be constant, or lie elsewhere. Only finer paths can tell, so `Scouts` takes a few.
4. Scheme 2's coarse paths cannot reach the tails. `unseen_tails` is the probability out there.

Differences that do show, but decay slowly, are the subject of `bias`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import scipy  # loads its parts on first use, which keeps the start quick

from bitsde.compiler.dag import ordered
from bitsde.compiler.design import Design
from bitsde.compiler.interface.jobs import MAX_LEVEL
from bitsde.compiler.symbolic.graph import evaluate, value_of
from bitsde.reference.mlmc.hierarchy import Runner, Tally, take_samples

from .levels import DistributionLevel, counts_of
from .noisy_function import NoisyFunction

_BRANCHES = ("lt", "le", "min", "max")
_LIMIT_LEVEL = 60  # stands for steps of no length
_SCOUT_LEVEL, _SCOUT_SAMPLES, _MOST_SCOUT_SAMPLES = 16, 4, 2048  # the samples are times 1/ε
_DEEP_LEVEL, _DEEP_SAMPLES = 22, 4
_TOLERANCE = 0.25  # of ε
_CHANCE = 1e-3


@dataclass(frozen=True)
class Resolution:
    """The first `level` whose paths resolve a problem, and the `cause` that those below do not."""

    level: int = 0
    cause: str = ""

    @classmethod
    def of(cls, design: Design) -> "Resolution":
        bump, barrier = design.recurrence.resolving_level, _level_clear_of_the_start(design)
        if bump >= barrier:
            return cls(bump, "a function of t changes too briefly for the steps to see it")
        return cls(barrier, "a barrier is so near the start that --shift moves it past the start")


def _level_clear_of_the_start(design: Design) -> int:
    """The level from which a path starts on the same side of every threshold as in the limit."""
    limit = _sides_at_the_start(design, _LIMIT_LEVEL)
    levels = range(design.coarsest_level, MAX_LEVEL + 1)
    return max((n + 1 for n in levels if _sides_at_the_start(design, n) != limit), default=0)


def _sides_at_the_start(design: Design, level: int) -> list[bool]:
    """How each comparison in the functional turns out for a path that has not yet moved."""
    recurrence, inputs = design.recurrence, design.uniform_inputs(level)
    inputs |= {each.name: value_of(each.initial, inputs) for each in recurrence.variables}
    nodes = ordered([recurrence.payoff, *(each.initial for each in recurrence.variables)])
    values = evaluate(nodes, inputs)
    return [bool(values[n.args[0]] < values[n.args[1]]) for n in nodes if n.op in _BRANCHES]


@dataclass
class Scouts:
    """A few very fine paths, which check an estimate that has nothing to show on the interval.

    Those on level 16 are enough to find a probability of about ε. Those on level 22 are so few
    that they find only a gross error.
    """

    make_level: Callable[[int, bool], DistributionLevel]
    seed: int
    runner: Runner
    tallies: list[Tally] = field(default_factory=list)

    def contradict(self, estimate: NoisyFunction, finest: int, eps: float) -> bool:
        """Whether `estimate` is flat, but for one jump at most, and finer paths disagree."""
        rises = np.abs(np.diff(estimate.values))
        if rises.sum() - rises.max() > eps:
            return False
        if not self.tallies:
            samples = min(math.ceil(_SCOUT_SAMPLES / eps), _MOST_SCOUT_SAMPLES)
            plan = {_SCOUT_LEVEL: samples, _DEEP_LEVEL: _DEEP_SAMPLES}
            counts = {self.make_level(n, False).probe: plan[n] for n in plan if n > finest}
            take_samples(counts, self.seed, self.runner)
            self.tallies = list(counts)
        finer = (each for each in self.tallies if each.level > finest)
        return any(_is_unlikely(each, estimate.values, _TOLERANCE * eps) for each in finer)


def _is_unlikely(tally: Tally, estimate: np.ndarray, tolerance: float) -> bool:
    """Whether chance cannot explain the counts, for any function within `tolerance`."""
    counts = counts_of(tally)
    below = (counts.below + counts.correction).sum(axis=0)
    too_few = scipy.special.bdtr(below, counts.samples, np.clip(estimate - tolerance, 0, 1))
    too_many = scipy.special.bdtrc(below - 1, counts.samples, np.clip(estimate + tolerance, 0, 1))
    return bool(np.minimum(too_few, too_many).min() < _CHANCE)


def unseen_tails(level: int) -> float:
    return 2.0 ** -(2 * level + 2)
