"""The bias after the last level, from level means that are noisy and whose decay is uncertain.

The bias is the sum of the means of all later levels. If they fall by 2^−α a level, that sum is the
last mean divided by 2^α − 1. So the rate α matters: the factor is 1 for the order 1 of smooth
problems, 2.4 for the order ½ of extremes and barriers, and 14 for a rate of 0.1.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import decay

_ORDERS = np.array([0.5, 1.0])
_ORDER_ODDS = np.array([0.3, 0.7])
_SECOND_TERM = 0.75  # how much faster than the leading term the next one decays
_ORDER_LEVELS = 4, 6  # the fewest and the most that are fitted
_ORDER_MISFIT = 0.1  # the share of a mean that two terms may fail to explain

_RATES = np.linspace(0, 1, 41)
_SLOWEST_RATE = 0.1
_RATE_LEVELS = 8
_RATE_MISFIT = 0.05
_LEAST_RATE_LEVELS = 3
_NEAR_THE_PEAK = 0.8
_TWO_ERRORS, _ONE_ERROR = 4, 1  # as differences in χ²


@dataclass(frozen=True)
class Bias:
    """The `size` of the bias, and the `rate` at which it is expected to fall with the level.

    A fit also gives the `expected` sum of the later means. Adding that to an estimate has the
    `added_variance` of the means' noise, and leaves a bias of the size `left`.
    """

    size: float
    rate: float
    expected: float = 0.0
    added_variance: float = 0.0
    explained: float = 0.0  # the part of the square of `size` that those two account for

    @property
    def left(self) -> float:
        return max(self.size**2 - self.explained, 0) ** 0.5

    @property
    def is_slow(self) -> bool:
        return self.rate < decay.LEAST_RATE

    def last_mean(self, stride: int) -> float:
        """The last level's mean that goes with this bias."""
        return self.size * (2 ** (self.rate * stride) - 1)


def of_known_order(
    means: Sequence[float], errors: Sequence[float], stride: int, covariance: Any = None
) -> Bias:
    """The root mean square of the bias, if its order α is ½ or 1. Where the means' errors are not
    independent, `covariance` has theirs, with a last row and column for the estimate's.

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
    joint = np.diag([*noise**2, 0]) if covariance is None else covariance / scale**2
    own, with_total = (
        joint[-len(seen) - 1 : -1, each] for each in (np.s_[-len(seen) - 1 : -1], -1)
    )
    fits = (_given_order(each * stride, stride, seen, own + np.diag(misfit**2)) for each in _ORDERS)
    likelihoods, squares, gains = map(np.array, zip(*fits, strict=True))
    weights = _ORDER_ODDS * np.exp(likelihoods - likelihoods.max())
    factor = np.average(1 / (2**_ORDERS - 1), weights=weights)
    rate = max(float(np.log2(1 + 1 / factor)), decay.LEAST_RATE)
    # A mean that stands out from its noise counts, even if it follows no law.
    clear = _beyond_noise(means[-3:], errors[-3:])
    modelled = scale * float(np.sqrt(np.average(squares, weights=weights)))
    gain = scale * np.average(gains, axis=0, weights=weights)
    expected, variance = float(gain @ seen), float(gain @ own @ gain)
    added = variance + 2 * scale * float(gain @ with_total)
    size = max(modelled, decay.remaining_bias(clear, rate * stride))
    return Bias(size, rate, expected, added, expected**2 + variance)


def _given_order(
    rate: float, stride: int, means: np.ndarray, noise: np.ndarray
) -> tuple[float, float, np.ndarray]:
    """The logarithm of the means' likelihood, the mean square of the bias given them, and their
    weights in its expectation. `noise` is the covariance of their errors."""
    rates = np.array([rate, rate + _SECOND_TERM * stride])
    terms = 2.0 ** -np.outer(np.arange(len(means)), rates)
    tails = terms[-1] / (2**rates - 1)
    covariance, with_bias = terms @ terms.T + noise, terms @ tails
    gain = np.linalg.solve(covariance, with_bias)
    surprise = means @ np.linalg.solve(covariance, means) + np.linalg.slogdet(covariance)[1]
    return -surprise / 2, (gain @ means) ** 2 + max(0, tails @ tails - gain @ with_bias), gain


def with_totals(
    means: Sequence[float], errors: Sequence[float], totals: Mapping[int, tuple[float, float]]
) -> tuple[np.ndarray, np.ndarray]:
    """The levels' means by least squares, and their covariance with one another and with their sum.
    `totals` has further measurements: of the sum up to a place, each with its error."""
    sums = np.array([np.arange(len(means)) <= place for place in totals], dtype=float)
    seen, noise = np.transpose([*totals.values()])
    prior = np.diag(np.square(errors))
    gain = prior @ sums.T @ np.linalg.pinv(sums @ prior @ sums.T + np.diag(noise**2))
    shown = np.vstack([np.eye(len(means)), np.ones(len(means))])
    return means + gain @ (seen - sums @ means), shown @ (prior - gain @ sums @ prior) @ shown.T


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
