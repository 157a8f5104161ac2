"""Which levels leave the core, to be sampled in float64 alone.

Paths may amplify every error, as a square-root diffusion does that lingers at zero. The correction
then costs more than float64 alone. And on a CPU, float64 with random numbers of its own is quicker
than the twin. So a long run leaves the twin unless it must agree with a core, and only those levels
stay whose Sobol' points make up for it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from bitsde.reference.mlmc.hierarchy import FLOAT_WEIGHT, Level
from bitsde.reference.mlmc.sobol_tally import SobolTally

from .costs import LEAST_STEPS, root_cost, sample_cost

_WEIGHT_BESIDE_THE_TWIN = 0.6
_CORE_MARGIN = 1.1  # the factor by which float64 must lower the root of a cost
_TELLING_RUN, _LONG_RUN = 2**22, 2**26  # steps
_WORTH_A_RESTART = 3  # times the steps so far


@dataclass
class FloatLevels:
    """`only_time_counts` if the twin stands for no core."""

    make_level: Callable[[int, bool], Level]
    only_time_counts: bool = False
    has_left_the_twin: bool = field(default=False, init=False)

    def __call__(self, number: int, coupled: bool) -> Level:
        level = self.make_level(number, coupled)
        level.main.weight = self.weight
        return level

    @property
    def weight(self) -> float:
        return _WEIGHT_BESIDE_THE_TWIN if self.has_left_the_twin else FLOAT_WEIGHT

    @property
    def factor(self) -> float:
        """On the root of a cost."""
        return _CORE_MARGIN * math.sqrt(self.weight)

    def leaves_the_twin(self, steps: int, after_the_round: int, in_all: float) -> bool:
        """Whether a run does so now that has taken these `steps`, and foresees the others."""
        least = max(_LONG_RUN, _WORTH_A_RESTART * steps)
        is_long = after_the_round > _TELLING_RUN and in_all > least
        leaves = self.only_time_counts and is_long and not self.has_left_the_twin
        self.has_left_the_twin |= leaves
        return leaves

    def takes(self, level: Level) -> bool:
        if self.has_left_the_twin and not isinstance(level.main, SobolTally):
            return True
        is_costly = sum(each.spent * each.cost for each in level.tallies) > LEAST_STEPS
        return is_costly and self.cheaper_root_cost(level) < root_cost(level)

    def cheaper_root_cost(self, level: Level) -> float:
        """On the core with its correction, or in float64 alone and with independent samples."""
        in_float = self.factor * math.sqrt(level.variance * sample_cost(level.main))
        return min(root_cost(level), in_float if level.correction else math.inf)
