"""What the estimator is told of a problem, lest it trust samples that saw too little."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from statistics import NormalDist

from bitsde.compiler.dag import ordered
from bitsde.compiler.design import Design
from bitsde.compiler.fixed.ranges import PUSH, payoff_spread
from bitsde.compiler.interface.jobs import Term
from bitsde.compiler.noise.scheme1 import Scheme1
from bitsde.compiler.problem import TIME, Problem
from bitsde.compiler.stepping.path_terms import watches_extremes

from .hierarchy import Tally

_BEYOND_THE_PUSH = 1e-9  # the probability of six standard deviations
_TAIL_VISITS = 32
_CROSSING_ALPHA = 0.4  # a barrier's means approach their order of ½ only from about level 10
_CROSSING_ERROR = 0.1  # of ε: half of the last level's mean, where the bias test passes
_JUMP_LEVEL = 6
_TIME_LEVEL = 10
_MOST_QUIET_LEVEL = 20


def jumps(problem: Problem) -> bool:
    """Whether a small change in a path can make a large one in the functional."""
    nodes = ordered([problem.value])
    return any(node.op in ("lt", "le", "exit_time") and not node.uniform for node in nodes)


@dataclass(frozen=True)
class Caution:
    design: Design
    eps: float
    _spreads: dict[float, float] = field(default_factory=dict, init=False)

    @cached_property
    def random(self) -> bool:
        return self.design.recurrence.is_random(self.design.recurrence.payoff)

    @property
    def spread(self) -> float:
        return self._spread(PUSH)

    def _spread(self, push: float) -> float:
        if push not in self._spreads:
            design, values = self.design, self.design.problem.values
            self._spreads[push] = payoff_spread(design.recurrence, values, design.first_level, push)
        return self._spreads[push]

    @property
    def least_level(self) -> int:
        """With no noise to smooth them, coarse grids can all miss an event and so agree."""
        recurrence = self.design.recurrence
        if recurrence.variables and not self.random:
            steps = 2 * max(1, self.design.problem.horizon) / self.eps
            return min(max(_TIME_LEVEL, math.ceil(math.log2(steps))), _MOST_QUIET_LEVEL)
        if TIME in recurrence.step_nodes:
            return _TIME_LEVEL
        return _JUMP_LEVEL if jumps(self.design.problem) else 0

    @property
    def _random_extremes(self) -> bool:
        return self.random and watches_extremes(self.design.problem)

    @property
    def misses_extremes(self) -> bool:
        return self._random_extremes and not self.design.options.shift

    @property
    def _misses_crossings(self) -> bool:
        return self.misses_extremes and jumps(self.design.problem)

    @property
    def most_alpha(self) -> float:
        """Extremes leave a bias of order √h, which faster parts hide on the first levels. The shift
        is made for normal steps, so it removes only most of that from Scheme 2's 2-bit ones."""
        if self._misses_crossings:
            return _CROSSING_ALPHA
        options = self.design.options
        removed = options.shift and options.scheme != "2"
        return 0.5 if self._random_extremes and not removed else 1.0

    @property
    def most_mean_error(self) -> float | None:
        """The bias of a barrier lies in the few paths that cross it on the fine grid alone. A level
        that samples none of them shows no mean and no error, and so would end the run."""
        return _CROSSING_ERROR if self._misses_crossings else None

    def tail_samples(self, tally: Tally, eps: float) -> float:
        """Enough to visit the tail that only this term sees, if that could move the mean by ε."""
        scheme = self.design.scheme
        if isinstance(scheme, Scheme1):  # the correction's true normals reach all that q bits miss
            tail = 2.0 ** -(scheme.bits * (tally.level + 1)) * (tally.term == Term.CORRECTION)
            return 2 * self.spread / eps if self.spread * tail > eps else 0
        tail = 4.0**-tally.level * (tally.term == Term.MAIN)  # what the coarse path cannot reach
        if self.spread * tail <= eps:
            return 0
        size = self._spread(min(PUSH, math.ceil(-NormalDist().inv_cdf(tail / 8))))
        return min(2 * size / eps, _TAIL_VISITS / tail) if size * tail > eps else 0

    def unseen_event(self) -> str | None:
        """Why a functional that no likely path moves may still have a mean above ε."""
        if self.random and not self.spread and self._spread(2 * PUSH) * _BEYOND_THE_PUSH > self.eps:
            return "only paths beyond six standard deviations move the functional"
        return None
