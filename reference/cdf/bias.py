"""The bias of a distribution function, allowing for the uncertainty of its rate of decay.

If the differences F_ℓ − F_ℓ₋₁ decay as 2^(−α·ℓ), those after the last level add up to that level's
difference over 2^α − 1. That is 1 times it for α = 1, but 14 times for α = 0.1. So no single α is
fitted. Each gets a probability from how well it explains the last levels, and the bias is the mean
over all of them.

The variances say how slow a decay to expect. A level's variance is about the probability that its
fine and coarse values lie on different sides of a point, and its difference cannot exceed that.
So the differences decay at least as fast as the variances in the end, and those are well measured
even where the differences are lost in noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .levels import DistributionLevel, counts_of
from .noisy_function import NoisyFunction, falling_sizes
from .smoothing import Smoother

# The share by which each of the last levels may stray from the law. Earlier levels stray more,
# because they still hold parts of the bias that decay faster.
_STRAYING = np.array([0.6, 0.45, 0.35, 0.25, 0.15, 0.1])
_JUDGED_LEVELS = len(_STRAYING)
_RATES = np.arange(1, 41) / 20
_USUAL_RATE = 0.5  # of the variances under Euler's method, and of the bias of maxima and exit times
_LIKELY_WEIGHT = 20
# A fast decay may hide a slower part. So later levels are trusted to outpace the slowest rate by
# this much at most.
_MOST_LEAD = 0.2


@dataclass(frozen=True)
class Bias:
    """What the last levels tell of the bias.

    Attributes:
        size: The expected bias in the sup norm.
        likely_size: The bias at `rate`, with no allowance for doubt.
        rate: The median of α.
        hopeful_rate: The α that is exceeded with a probability of ¼.
        noisy: The levels, counted back from −1, whose noise adds to the doubt.
    """

    size: float
    likely_size: float
    rate: float
    hopeful_rate: float
    noisy: list[int]

    @classmethod
    def after(cls, levels: Sequence[DistributionLevel], smoother: Smoother) -> "Bias":
        """The bias that remains after `levels`, all of which have a coarse path."""
        differences, judged = [each.estimate(smoother) for each in levels], levels[-_JUDGED_LEVELS:]
        sizes, errors = _sizes(differences[-_JUDGED_LEVELS:])
        # A level that saw no difference has not shown that there is none.
        errors = np.maximum(errors, [1 / counts_of(each.main).samples for each in judged])
        straying = _STRAYING[-len(sizes) :] * np.maximum.accumulate(np.abs(sizes[::-1]))[::-1]
        last, last_error, likelihood = _fit(sizes, np.hypot(errors, straying))
        slowest = _slowest_rate(np.array([each.exact_spread(smoother) ** 2 for each in judged]))
        weights = _prior(slowest) * likelihood
        probabilities, lasting = weights / weights.sum(), np.minimum(_RATES, slowest + _MOST_LEAD)
        trusted = np.minimum(_RATES, _USUAL_RATE + _MOST_LEAD)
        last = np.maximum(np.abs(last), [_predicted(differences, each) for each in trusted])
        later = 1 / (2**lasting - 1)
        median, hopeful = np.searchsorted(probabilities.cumsum(), (0.5, 0.75))
        return cls(
            size=float(probabilities @ (np.hypot(last, last_error) * later)),
            likely_size=float(last[median] * later[median]),
            rate=float(lasting[median]),
            hopeful_rate=float(lasting[hopeful]),
            noisy=(np.flatnonzero(errors > straying) - len(sizes)).tolist(),
        )


def _sizes(differences: Sequence[NoisyFunction]) -> tuple[np.ndarray, np.ndarray]:
    """The size of each difference, and its standard error.

    On fine levels the sup norm is mostly noise. But the differences have much the same shape, so
    each is projected on the sum of the others, which averages its noise away.
    """
    total, sizes, errors = np.sum([each.values for each in differences], axis=0), [], []
    for each in differences:
        shape = total - each.values
        projected = each.rows @ shape * np.abs(shape).max() / (shape @ shape or 1)
        sizes.append(max(projected[0], each.sure_size) if each.sure_size else projected[0])
        errors.append(np.sqrt(np.mean(projected[1:] ** 2)))
    return np.array(sizes), np.array(errors)


def _fit(sizes: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each rate: the last size by least squares, its error, and the rate's likelihood."""
    laws = 2 ** np.outer(_RATES, np.arange(len(sizes))[::-1]) / errors
    precision = (laws**2).sum(axis=1)
    last = laws @ (sizes / errors) / precision
    misfit = ((sizes / errors - last[:, None] * laws) ** 2).sum(axis=1)
    # If no rate fits, the levels stray more than was assumed, and tell the rates apart less well.
    misfit /= max(1, misfit.min() / len(sizes))
    return last, precision**-0.5, np.exp(-misfit / 2)


def _slowest_rate(variances: np.ndarray) -> float:
    """The usual rate, or that of the `variances` if they show a slower one beyond their scatter."""
    if len(levels := np.flatnonzero(variances)) < 3:
        return _USUAL_RATE
    (slope, _), covariance = np.polyfit(levels, np.log2(variances[levels]), 1, cov=True)
    return float(np.clip(np.sqrt(covariance[0, 0]) - slope, _RATES[1], _USUAL_RATE))


def _prior(slowest: float) -> np.ndarray:
    """The weights of the rates before the differences are seen.

    Most lies on the `slowest` rate and on Euler's order 1 (Bally and Talay), but any can occur.
    """
    weights = np.minimum(_RATES / slowest, 1)
    for rate in (slowest, 1):
        weights[np.abs(_RATES - rate).argmin()] += _LIKELY_WEIGHT
    return weights


def _predicted(differences: Sequence[NoisyFunction], rate: float) -> float:
    """The last difference's sup norm, from the worst of the last three.

    This covers what the projection misses: a difference that changes its shape or its sign.
    """
    sizes = falling_sizes(differences, 2**rate)[::-1][:3]
    return max(size * 2 ** (-rate * back) for back, size in enumerate(sizes))
