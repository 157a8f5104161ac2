"""Levels of functions, reduced to levels of numbers, so that the rules of `mlmc` can judge them.

A level's mean is the size of its difference F_ℓ − F_ℓ₋₁ in the sup norm. On fine levels that norm
is mostly noise. But the differences have much the same shape, so each is projected on the sum of
the others, which averages its noise away. A level's variance is the largest on the interval.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from bitsde.compiler.interface.sums import Moments
from bitsde.reference.mlmc.hierarchy import Level, Tally
from bitsde.reference.mlmc.trends import decay

from .levels import DistributionLevel, counts_of
from .noisy_function import NoisyFunction, falling_sizes
from .smoothing import Smoother

_SHAPING_LEVELS = 6  # earlier ones still hold parts of the bias that decay faster


def projected(levels: Sequence[DistributionLevel], smoother: Smoother) -> list[Level]:
    """The first of `levels` has no coarse path, and all others have one."""
    terms = [each.estimate(smoother) for each in levels]
    variances = [each.exact_variance(smoother) for each in levels]
    rate = decay.rate(variances[1:], [0.0] * len(levels[1:]), most=1)
    sizes = [(terms[0].size, terms[0].error), *_sizes(terms[1:], rate)]
    return [
        Level(_Projection.of(level, size, error, variance))
        for level, (size, error), variance in zip(levels, sizes, variances, strict=True)
    ]


def _sizes(differences: Sequence[NoisyFunction], rate: float) -> Iterator[tuple[float, float]]:
    """The sup norm of each difference, and its standard error.

    A projection misses a difference that changes its shape or its sign. So a norm falls faster
    than at the variances' `rate` only as far as its own samples show that.
    """
    least_sizes = falling_sizes(differences, 2**rate)
    for each, least in zip(differences, least_sizes, strict=True):
        others = [other.values for other in differences[-_SHAPING_LEVELS:] if other is not each]
        shape = np.sum(others, axis=0)
        size, *replicas = each.rows @ shape * np.abs(shape).max() / (shape @ shape or 1)
        yield max(float(size), least), math.sqrt(np.mean(np.square(replicas)))


@dataclass(eq=False, kw_only=True)
class _Projection(Tally):
    """Only the probe's samples show the variance, so they are the ones that it counts. The mean
    comes from the many more of the main term."""

    shown: Moments
    error: float
    probed_share: float

    @classmethod
    def of(cls, level: DistributionLevel, size: float, error: float, variance: float) -> Tally:
        main, count, mean = level.main, counts_of(level.probe).samples, Fraction(size)
        squares = (count - 1) * Fraction(variance) + count * mean**2
        return cls(
            main.sampler,
            main.level,
            coupled=main.coupled,
            shown=Moments((Fraction(count), count * mean, squares)),
            error=error,
            probed_share=count / counts_of(main).samples,
        )

    @property
    def moments(self) -> Moments:
        return self.shown

    @property
    def gain(self) -> float:
        return self.probed_share

    @property
    def squared_error(self) -> float:
        return self.error**2
