"""The bias after the last level, from level means that are noisy and whose decay is uncertain.

The bias is the sum of the means of all later levels. If they fall by 2^−α a level, that sum is the
last mean divided by 2^α − 1. So the rate α matters: the factor is 1 for the order 1 of smooth
problems, 2.4 for the order ½ of extremes and barriers, and 14 for a rate of 0.1.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from . import decay


class _Law(NamedTuple):
    """The `rates` of the terms that make up a mean, and by what factor they may fit worse."""

    rates: tuple[float, ...]
    odds: float
    slack: float = 1


_LAWS = [_Law((0.5, 1.25), 0.3), _Law((1.0, 1.75), 0.7)]
# Such a stretch reaches down to levels that may follow no law.
_LAWS_OF_A_LONG_STRETCH = [*_LAWS, *(law._replace(slack=2) for law in _LAWS)]
_FLAT_RATE = 0.2
_ORDER_LEVELS = 4, 6  # the fewest and the most that are fitted
MOST_FITTED = 8  # where the last ones are left out of the estimate, and so are known less well
_ORDER_MISFIT = 0.1  # the share of a mean that two terms may fail to explain

_RATES = np.linspace(0, 1, 41)
_SLOWEST_RATE = 0.1
_RATE_LEVELS = 8
_RATE_MISFIT = 0.05
_LAWLESS = 0.2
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
    most = _ORDER_LEVELS[1] if covariance is None else MOST_FITTED
    count = np.clip(len(means) - _last_peak(means, errors), _ORDER_LEVELS[0], most)
    seen, noise = np.array(means[-count:]), np.array(errors[-count:])
    if not (scale := float(np.hypot(seen, noise).max())):
        return Bias(0.0, 1.0)
    seen, noise = seen / scale, noise / scale
    misfit = np.diag((_ORDER_MISFIT * _largest_from_here(np.hypot(seen, noise)).clip(1e-5)) ** 2)
    joint = np.diag([*noise**2, 0]) if covariance is None else covariance / scale**2
    last = slice(-len(seen) - 1, -1)
    own, with_total = joint[last, last], joint[last, -1]
    laws = _LAWS if covariance is None else _LAWS_OF_A_LONG_STRETCH
    fits = (_given_law(law, stride, seen, own + law.slack**2 * misfit) for law in laws)
    likelihoods, squares, gains = map(np.array, zip(*fits, strict=True))
    weights = np.array([law.odds for law in laws]) * np.exp(likelihoods - likelihoods.max())
    factor = np.average([1 / (2 ** law.rates[0] - 1) for law in laws], weights=weights)
    rate = max(float(np.log2(1 + 1 / factor)), decay.LEAST_RATE)
    # A mean that stands out from its noise counts, even if it follows no law.
    clear = _beyond_noise(means[-3:], errors[-3:])
    modelled = scale * float(np.sqrt(np.average(squares, weights=weights)))
    size = max(modelled, decay.remaining_bias(clear, rate * stride))
    if covariance is not None and (flat := _if_flat(means, errors, stride, covariance)):
        return Bias(max(size, flat), rate)
    gain = scale * np.average(gains, axis=0, weights=weights)
    expected, variance = float(gain @ seen), float(gain @ own @ gain)
    added = variance + 2 * scale * float(gain @ with_total)
    return Bias(size, rate, expected, added, expected**2 + variance)


def _if_flat(
    means: Sequence[float], errors: Sequence[float], stride: int, covariance: Any
) -> float:
    """The bias if the means have hardly fallen so far and take the order ½ from here on, or 0 if
    they rule that out by three deviations of χ². A run that leaves out levels knows its last means
    too little to see it in them alone."""
    seen, count = np.array(means), len(means)
    misfit = (_ORDER_MISFIT * np.abs(seen)).clip(1e-5 * np.hypot(means, errors).max())
    weights = np.linalg.inv(covariance[-count - 1 : -1, -count - 1 : -1] + np.diag(misfit**2))
    shape = 2.0 ** (_FLAT_RATE * stride * np.arange(count)[::-1])
    last = shape @ weights @ seen / (shape @ weights @ shape)
    rest = seen - last * shape
    is_ruled_out = rest @ weights @ rest > count + 3 * (2 * count) ** 0.5
    return 0.0 if is_ruled_out else abs(last) / (2 ** (decay.LEAST_RATE * stride) - 1)


def _given_law(
    law: _Law, stride: int, means: np.ndarray, noise: np.ndarray
) -> tuple[float, float, np.ndarray]:
    """The logarithm of the means' likelihood, the mean square of the bias given them, and their
    weights in its expectation. `noise` is the covariance of their errors."""
    rates = np.array(law.rates) * stride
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
    means: Sequence[float],
    errors: Sequence[float],
    stride: int,
    least_rate: float,
    covariance: Any = None,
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
    noise, misfit = np.diag(np.square(errors)), _RATE_MISFIT
    if covariance is not None:  # the lowest levels are then known best, and must not decide alone
        noise, misfit = covariance[-len(means) - 1 : -1, -len(means) - 1 : -1], _LAWLESS
    fits = [_fits_by_rate(means[peak:end], noise[:end, :end], stride, misfit) for end in ends]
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
    means: Sequence[float], noise: np.ndarray, stride: int, misfit: float
) -> tuple[np.ndarray, np.ndarray]:
    """For each rate, the last mean by least squares, and how far χ² lies above the best rate's.
    `noise` ends with the covariance of the means' errors."""
    seen = np.array(means[-_RATE_LEVELS:])
    lawless = np.diag((misfit * _largest_from_here(np.abs(seen))) ** 2)
    weights = np.linalg.inv(noise[-len(seen) :, -len(seen) :] + lawless)
    shapes = 2.0 ** np.outer(_RATES * stride, np.arange(len(seen))[::-1])
    last_means = shapes @ weights @ seen / np.sum(shapes @ weights * shapes, axis=1)
    rests = seen - last_means[:, None] * shapes
    misfits = np.sum(rests @ weights * rests, axis=1)
    return last_means, misfits - misfits.min()


def _largest_from_here(sizes: np.ndarray) -> np.ndarray:
    """The scale of each level. A mean that is small as it changes its sign is no more exact."""
    return np.maximum.accumulate(sizes[::-1])[::-1]
