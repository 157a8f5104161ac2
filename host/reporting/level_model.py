"""The decay of a run's levels, and what it predicts for other accuracies (Giles, 2015)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bitsde.reference.mlmc.trends.decay import LEAST_RATE
from bitsde.views.curves import Measured

_SKIPPED_SHARE = 0.3  # of the levels that count: the first are not yet asymptotic
_CLEAR = 3  # standard errors
_MOST_WEIGHT = 10


@dataclass(frozen=True)
class Decay:
    """|value| ≈ 2^(offset − rate·level), fitted on `levels`."""

    rate: float
    offset: float
    levels: list[int]

    def at(self, level: int) -> float:
        return 2 ** (self.offset - self.rate * level)


def fitted(levels: Sequence[int], values: Sequence[Measured]) -> Decay | None:
    """Least squares on the later of the levels that stand out of their noise, if there are two."""
    pairs = zip(levels, values, strict=True)
    points = [(level, each) for level, each in pairs if abs(each.value) > _CLEAR * each.error]
    points = points[int(len(points) * _SKIPPED_SHARE) :]
    if len(points) < 2:
        return None
    used = [level for level, _ in points]
    sizes, errors = np.array([(abs(each.value), each.error) for _, each in points]).T
    weights = 1 / np.maximum(errors / sizes, 1 / _MOST_WEIGHT)
    slope, offset = np.polyfit(used, np.log2(sizes), 1, w=weights)
    return Decay(float(-slope), float(offset), used)


@dataclass(frozen=True)
class CostModel:
    """The work at accuracy ε, if Σ variance / samples may be `variance_share`·ε² and the bias
    `bias_share`·ε. A sample costs its fine steps."""

    variances: dict[int, float]  # by level; the first is a path's own, the others a difference's
    single_variance: float
    means: Decay | None
    variance_share: float
    bias_share: float

    def bias(self, level: int) -> float:
        if not self.means:
            return 0.0
        return self.means.at(level) / (2 ** max(self.means.rate, LEAST_RATE) - 1)

    def finest(self, eps: float) -> int:
        enough = (each for each in self.variances if self.bias(each) <= self.bias_share * eps)
        return next(enough, max(self.variances)) if self.means else max(self.variances)

    def samples(self, eps: float) -> dict[int, float]:
        used = {level: v for level, v in self.variances.items() if level <= self.finest(eps)}
        total = sum(math.sqrt(v * 2**level) for level, v in used.items())
        scale = total / self.variance_share / eps**2
        return {level: max(1, scale * math.sqrt(v / 2**level)) for level, v in used.items()}

    def multilevel(self, eps: float) -> float:
        return sum(count * 2**level for level, count in self.samples(eps).items())

    def single_level(self, eps: float) -> float:
        return max(1, self.single_variance / self.variance_share / eps**2) * 2 ** self.finest(eps)
