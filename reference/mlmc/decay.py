"""How the levels' means and variances decay (thesis Remarks 28, 29, 35 and 36).

Values lie `stride` levels apart. A rate is that of one level where `stride` is an argument, and
elsewhere from one value to the next.
"""

import math
from collections.abc import Sequence

import numpy as np

LEAST_RATE = 0.5
_SLOWEST_RATE = 0.1
_RISING_LEVELS = 3  # Scheme 2's first means say nothing of the rate
_POOLED_LEVELS = 4
_FITTED_LEVELS = 6
_MOST_WEIGHT = 10  # so that the well-sampled, but pre-asymptotic, low levels do not decide a fit


def rate(
    values: Sequence[float], errors: Sequence[float], *, most: float, stride: int = 1
) -> float:
    """r in |value| ≈ c·2^(−r·level), from ½ to `most`."""
    return min(max(_fit(values, errors, stride)[0], LEAST_RATE), most)


def bias_rate(
    means: Sequence[float], errors: Sequence[float], most: float, stride: int = 1
) -> float:
    """The rate of the means, up to `most`. It is below ½ only if they clearly show that, as they do
    for a square-root diffusion that is often cut off at zero."""
    clear = [mean * (abs(mean) > 3 * error) for mean, error in zip(means, errors, strict=True)]
    slope, error = _fit(clear[_RISING_LEVELS:], errors[_RISING_LEVELS:], stride)
    if slope + 2 * error < LEAST_RATE:
        return max(slope + error, _SLOWEST_RATE)
    return rate(means, errors, most=most, stride=stride)


def log_points(
    levels: Sequence[int], values: Sequence[float], errors: Sequence[float]
) -> list[tuple[int, float, float]]:
    """The level, the logarithm and the weight of each value that is not zero."""
    return [
        (
            level,
            math.log2(abs(value)),
            min(abs(value) / error, _MOST_WEIGHT) if error else _MOST_WEIGHT,
        )
        for level, value, error in zip(levels, values, errors, strict=True)
        if value
    ]


def _fit(values: Sequence[float], errors: Sequence[float], stride: int) -> tuple[float, float]:
    """The rate by least squares on the last levels, and its standard error."""
    last = slice(-_FITTED_LEVELS, None)
    points = log_points(range(0, stride * len(values), stride)[last], values[last], errors[last])
    if len(points) < 2:
        return LEAST_RATE, math.inf
    levels, logarithms, weights = np.array(points).T
    centred = levels - np.average(levels, weights=weights**2)
    leverage = float(np.sum(weights**2 * centred**2))
    slope = float(np.sum(weights**2 * centred * logarithms)) / leverage
    return -slope, 1 / math.log(2) / math.sqrt(leverage)


def floored(values: Sequence[float], decay_rate: float) -> list[float]:
    """Magnitudes, none less than half of what the level before leads one to expect."""
    result: list[float] = []
    for value in values:
        result.append(max(abs(value), result[-1] * 2**-decay_rate / 2 if result else 0))
    return result


def sampled_bias(
    means: Sequence[float], errors: Sequence[float], alpha: float, stride: int = 1
) -> float:
    """`remaining_bias` for means with standard errors.

    Fine levels have few samples, and their noise alone would call for ever more levels. So there
    a mean counts by what exceeds its noise, and the last four count together.
    """
    if len(means) < _RISING_LEVELS + _POOLED_LEVELS or not all(errors[-_POOLED_LEVELS:]):
        return remaining_bias(means, alpha * stride)
    beyond_noise = [max(0, abs(m) - 2 * error) for m, error in zip(means, errors, strict=True)]
    slope, error = _fit(means, errors, stride)
    safe_alpha = min(alpha, max(slope - 2 * error, LEAST_RATE))
    pooled = _from_the_last(means, errors, safe_alpha * stride)
    return max(remaining_bias(beyond_noise, alpha * stride), pooled)


def remaining_bias(means: Sequence[float], alpha: float) -> float:
    """The sum of the means of all later levels (80), from the worst of the last three."""
    last = floored(means, alpha)[::-1][:3]
    return max(mean * 2 ** (-alpha * back) for back, mean in enumerate(last)) / (2**alpha - 1)


def _from_the_last(means: Sequence[float], errors: Sequence[float], alpha: float) -> float:
    """Each level predicts the last one's mean. Their consensus counts, plus its error."""
    decays = 2 ** (-alpha * np.arange(_POOLED_LEVELS)[::-1])
    weights = (decays * errors[-_POOLED_LEVELS:]) ** -2
    last = np.average(decays * means[-_POOLED_LEVELS:], weights=weights)
    return float(abs(last) + weights.sum() ** -0.5) / (2**alpha - 1)
