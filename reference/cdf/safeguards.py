"""The evidence that the safeguards of `mlmc` need in order to judge a distribution function.

Their rules are made for a mean. F(s) is the mean of an indicator, so the pilot's figures are turned
into probabilities. One danger has no counterpart there: no sample may spread over the interval, as
when an exit time is shorter than a step. The functional may also be constant, or lie elsewhere.
Only finer paths can tell, so `Scouts` takes a few.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import scipy  # loads its parts on first use, which keeps the start quick

from bitsde.compiler.dag import ordered
from bitsde.compiler.design import Design
from bitsde.compiler.interface.jobs import MAX_LEVEL
from bitsde.compiler.symbolic.graph import evaluate, value_of
from bitsde.reference.mlmc.hierarchy import Runner, Tally, take_samples
from bitsde.reference.mlmc.pilot import Pilot, run_pilot

from .levels import DistributionLevel, counts_of
from .noisy_function import NoisyFunction

_BRANCHES = ("lt", "le", "min", "max")
_LIMIT_LEVEL = 60  # stands for steps of no length
_SCOUT_LEVEL, _SCOUT_SAMPLES, _MOST_SCOUT_SAMPLES = 16, 4, 2048  # the samples are times 1/ε
_DEEP_LEVEL, _DEEP_SAMPLES = 22, 4
_TOLERANCE = 0.25  # of ε
_CHANCE = 1e-3


def pilot_of_indicators(design: Design) -> Pilot:
    """What the pilot shows of the indicators of the functional, which vary by 1 at most.

    A bias of the functional's mean is the integral of that of F. So where a barrier gives one, that
    of F is at least as large, divided by the range of the usual paths.
    """
    pilot = run_pilot(design)
    monitoring_bias = pilot.monitoring_bias and pilot.monitoring_bias / (pilot.spread(0) or 1)
    return replace(
        pilot,
        spread=lambda push: 1.0,
        monitoring_bias=monitoring_bias,
        start_errors=_start_errors(design),
    )


def _start_errors(design: Design) -> list[float]:
    """A start on the wrong side of a threshold can move F by 1, however little it moves the mean.

    The list ends with a level that stands for all that cannot be run.
    """
    limit = _sides_at_the_start(design, _LIMIT_LEVEL)
    levels = (max(n, design.coarsest_level) for n in (*range(MAX_LEVEL + 1), _LIMIT_LEVEL))
    return [float(_sides_at_the_start(design, each) != limit) for each in levels]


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
