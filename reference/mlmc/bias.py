"""The bias after the last level, from level means that are noisy and whose decay is uncertain.

The bias is the sum of the means of all later levels. If they fall by 2^−α a level, that sum is the
last mean divided by 2^α − 1. So the rate α matters: the factor is 1 for the order 1 of smooth
problems, 2.4 for the order ½ of extremes and barriers, and 14 for a rate of 0.1.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .trends import decay

_ORDERS = np.array([0.5, 1.0])
_ORDER_ODDS = np.array([0.3, 0.7])
_SECOND_TERM = 0.75  # how much faster than the leading term the next one decays
_ORDER_LEVELS = 4, 6  # the fewest and the most that are fitted
_ORDER_MISFIT = 0.1  # the share of a mean that two terms may fail to explain

_RATES = np.linspace(0, 1, 41)
_SLOWEST_RATE = 0.1
_SLOWEST_BY_VARIANCES = 0.2  # a slower decay must show in the means themselves
_RATE_LEVELS = 8
_RATE_MISFIT = 0.05
_LEAST_RATE_LEVELS = 3
_NEAR_THE_PEAK = 0.8
_TWO_ERRORS, _ONE_ERROR = 4, 1  # as differences in χ²


@dataclass(frozen=True)
class Bias:
    """The `size` of the bias, and the `rate` at which it is expected to fall with the level."""

    size: float
    rate: float

    @property
    def is_slow(self) -> bool:
        return self.rate < decay.LEAST_RATE

    def last_mean(self, stride: int) -> float:
        """The last level's mean that goes with this bias."""
        return self.size * (2 ** (self.rate * stride) - 1)

    def levels_until(self, allowed: float) -> int:
        """How many more levels bring it down to what is `allowed`."""
        return math.ceil(math.log2(max(1, self.size / allowed)) / self.rate)

    def with_cause(self, reason: str) -> str:
        """The `reason` of a failed run, with the rate if that is to blame."""
        cause = f"the bias decays slowly, about like h^{self.rate:.2f} with the step h"
        return f"{reason}; {cause}" if self.is_slow else reason


def of_known_order(means: Sequence[float], errors: Sequence[float], stride: int) -> Bias:
    """The root mean square of the bias, if its order α is ½ or 1.

    The model for the last levels is  mean = a·h^α + b·h^(α + ¾) + noise,  with the step h. The
    second term lets the means rise before they fall, or change their sign. Both a and b have normal
    priors of the size of the largest mean. Then the means and the bias are jointly normal for each
    order, and Bayes' rule weighs the orders by how well they explain the means.
    """
    count = np.clip(len(means) - _last_peak(means, errors), *_ORDER_LEVELS)
    seen, noise = np.array(means[-count:]), np.array(errors[-count:])
    if not (scale := float(np.hypot(seen, noise).max())):
        return Bias(0.0, 1.0)
    seen, noise = seen / scale, noise / scale
    misfit = _ORDER_MISFIT * _largest_from_here(np.hypot(seen, noise)).clip(1e-5)
    likelihoods, squares = np.transpose(
        [_given_order(each * stride, stride, seen, np.hypot(noise, misfit)) for each in _ORDERS]
    )
    weights = _ORDER_ODDS * np.exp(likelihoods - likelihoods.max())
    factor = np.average(1 / (2**_ORDERS - 1), weights=weights)
    rate = max(float(np.log2(1 + 1 / factor)), decay.LEAST_RATE)
    # A mean that stands out from its noise counts, even if it follows no law.
    clear = _beyond_noise(means[-3:], errors[-3:])
    modelled = scale * float(np.sqrt(np.average(squares, weights=weights)))
    return Bias(max(modelled, decay.remaining_bias(clear, rate * stride)), rate)


def _given_order(
    rate: float, stride: int, means: np.ndarray, errors: np.ndarray
) -> tuple[float, float]:
    """The logarithm of the means' likelihood, and the mean square of the bias given them."""
    rates = np.array([rate, rate + _SECOND_TERM * stride])
    terms = 2.0 ** -np.outer(np.arange(len(means)), rates)
    tails = terms[-1] / (2**rates - 1)
    covariance, with_bias = terms @ terms.T + np.diag(errors**2), terms @ tails
    gain = np.linalg.solve(covariance, with_bias)
    surprise = means @ np.linalg.solve(covariance, means) + np.linalg.slogdet(covariance)[1]
    return -surprise / 2, (gain @ means) ** 2 + max(0, tails @ tails - gain @ with_bias)


def of_slow_decay(
    means: Sequence[float], errors: Sequence[float], stride: int, least_rate: float
) -> Bias | None:
    """The bias if the means decay more slowly than √h, or None if there is no sign of that.

    Once a stretch of levels has shown a slow decay by two standard errors, the burden of proof is
    reversed: the last levels count with the slowest rate r that fits them within one. Such a rate
    has usually not finished falling, so later levels are given 2r², but at least `least_rate`.
    """
    if least_rate >= decay.LEAST_RATE or not all(errors):
        return None
    peak = _last_peak(means, errors)
    ends = range(peak + _LEAST_RATE_LEVELS, len(means) + 1)
    fits = [_fits_by_rate(means[peak:end], errors[peak:end], stride) for end in ends]
    usual = _RATES >= decay.LEAST_RATE
    if not any(misfits[usual].min() > _TWO_ERRORS for _, misfits in fits):
        return None
    last_means, misfits = fits[-1]
    if usual[slowest := np.argmax(misfits <= _ONE_ERROR)]:
        return None
    rate = max(2 * float(_RATES[slowest]) ** 2, least_rate, _SLOWEST_RATE)
    return Bias(abs(float(last_means[slowest])) / (2 ** (rate * stride) - 1), rate)


def of_slow_variances(variances: Sequence[float], last_mean: float, usual: Bias) -> Bias:
    """The bias of an indicator's mean, on levels that follow each other. It is at least `usual`.

    A level's variance is about the chance that the fine and the coarse indicator differ, and its
    mean cannot exceed that. The variances are well measured even where the means are not. If they
    fall more slowly than √h, a fast decay of the means may hide a slow part. So later means are
    given the fastest rate that fits the variances.
    """
    rate = max(decay.most_rate(variances, [0.0] * len(variances), stride=1), _SLOWEST_BY_VARIANCES)
    size = last_mean / (2**rate - 1)
    return Bias(size, rate) if rate < decay.LEAST_RATE and size > usual.size else usual


def _last_peak(means: Sequence[float], errors: Sequence[float]) -> int:
    """Where the decay begins: at the first mean that may be the largest since the last change of
    sign."""
    start, height = 0, 0.0
    for index, mean in enumerate(_beyond_noise(means, errors)):
        if mean * height < 0:
            start, height = index, mean
        height = max(height, mean, key=abs)
    reach = np.sign(height) * np.array(means[start:]) + 2 * np.array(errors[start:])
    return start + int(np.argmax(reach >= _NEAR_THE_PEAK * abs(height)))


def _beyond_noise(means: Sequence[float], errors: Sequence[float]) -> list[float]:
    """What is left of each mean when it is moved towards zero by two standard errors."""
    return (np.sign(means) * (np.abs(means) - 2 * np.array(errors)).clip(0)).tolist()


def _fits_by_rate(
    means: Sequence[float], errors: Sequence[float], stride: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each rate, the last mean by least squares, and how far χ² lies above the best rate's."""
    seen, noise = np.array(means[-_RATE_LEVELS:]), np.array(errors[-_RATE_LEVELS:])
    weights = np.hypot(noise, _RATE_MISFIT * _largest_from_here(np.abs(seen))) ** -2
    shapes = 2.0 ** np.outer(_RATES * stride, np.arange(len(seen))[::-1])
    last_means = (shapes * seen) @ weights / (shapes**2 @ weights)
    misfits = (seen - last_means[:, None] * shapes) ** 2 @ weights
    return last_means, misfits - misfits.min()


def _largest_from_here(sizes: np.ndarray) -> np.ndarray:
    """The scale of each level. A mean that is small as it changes its sign is no more exact."""
    return np.maximum.accumulate(sizes[::-1])[::-1]
