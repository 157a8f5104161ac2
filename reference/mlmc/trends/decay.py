"""How the levels' means and variances decay (thesis Remarks 28, 29, 35 and 36).

Values lie `stride` levels apart. A rate is that of one level where `stride` is an argument, and
elsewhere from one value to the next.
"""

import math
from collections.abc import Sequence

LEAST_RATE = 0.5
_FITTED_LEVELS = 6
_MOST_WEIGHT = 10  # so that the well-sampled, but pre-asymptotic, low levels do not decide a fit


def rate(
    values: Sequence[float], errors: Sequence[float], *, most: float, stride: int = 1
) -> float:
    """r in |value| ≈ c·2^(−r·level), from ½ to `most`."""
    return min(max(_fit(values, errors, stride)[0], LEAST_RATE), most)


def onset(squares: Sequence[float], least: float = 0.0) -> int:
    """The place of the first mean square to reach half of the largest. While steps are too long for
    a problem, fine and coarse paths agree for the wrong reason, so only later levels count."""
    least = max(max(squares, default=0) / 2, least)
    return next((place for place, square in enumerate(squares) if square >= least), 0)


def least_rate(values: Sequence[float], stride: int) -> float:
    """The slowest rate that is within two standard errors of the fit, each value being known to
    about a tenth."""
    slope, error = _fit(values, [0.0] * len(values), stride)
    return slope - 2 * error


def most_rate(values: Sequence[float], errors: Sequence[float], stride: int) -> float:
    """The fastest rate that is within two standard errors of the fit."""
    slope, error = _fit(values, errors, stride)
    return slope + 2 * error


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
    centre = sum(w * w * level for level, _, w in points) / sum(w * w for *_, w in points)
    leverage = sum((w * (level - centre)) ** 2 for level, _, w in points)
    slope = sum(w * w * (level - centre) * y for level, y, w in points) / leverage
    return -slope, 1 / math.log(2) / math.sqrt(leverage)


def floored(values: Sequence[float], decay_rate: float) -> list[float]:
    """Magnitudes, none less than half of what the level before leads one to expect."""
    result: list[float] = []
    for value in values:
        result.append(max(abs(value), result[-1] * 2**-decay_rate / 2 if result else 0))
    return result


def remaining_bias(means: Sequence[float], alpha: float) -> float:
    """The sum of the means of all later levels (80), from the worst of the last three."""
    last = floored(means, alpha)[::-1][:3]
    return max(mean * 2 ** (-alpha * back) for back, mean in enumerate(last)) / (2**alpha - 1)
