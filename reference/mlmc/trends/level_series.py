"""Fits a law with a logarithmic factor to the levels' means or variances (thesis 84, 85).

    value on level ℓ ≈ c · 2^(−rate·ℓ) · ℓ^power

Divided by ℓ^power, such values decay geometrically, so the functions of `decay` apply to them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from . import decay

_LEAST_POWER = 0.5  # the thesis' bound
_MOST_POWER = 2.0  # the fit is ill-conditioned (Remark 37), so a larger one is noise
_LATER_LEVELS = np.arange(1, 200)


@dataclass(frozen=True)
class Series:
    """A value and its standard error for each of `levels`, both divided by level^`power`."""

    levels: range
    values: list[float]
    errors: list[float]
    power: float

    @classmethod
    def of(
        cls,
        levels: range,
        values: Sequence[float],
        errors: Sequence[float] | None = None,
        *,
        logarithmic: bool,
    ) -> "Series":
        """The series for undivided `values`. Its power is fitted if `logarithmic`, or else 0."""
        errors = errors or [0.0] * len(values)
        power = _fitted_power(levels, values, errors) if logarithmic else 0.0
        return cls(levels, _scaled(levels, values, -power), _scaled(levels, errors, -power), power)

    def rate(self, *, most: float) -> float:
        return decay.rate(self.values, self.errors, most=most, stride=self.levels.step)

    def floored(self, values: Sequence[float], rate: float) -> list[float]:
        """Raise undivided `values` that fall faster than this law allows (thesis Remark 35)."""
        floors = decay.floored(_scaled(self.levels, values, -self.power), rate * self.levels.step)
        return _scaled(self.levels, floors, self.power)

    def later_factor(self, rate: float) -> float:
        """The mean of level^power over all later levels, weighted by their decay at `rate`.

        It turns a sum of divided values over those levels into the sum of the undivided ones.
        """
        if not self.power:
            return 1.0
        gaps = _LATER_LEVELS * self.levels.step
        return float(
            np.average((self.levels[-1] + gaps) ** self.power, weights=2 ** (-rate * gaps))
        )


def _scaled(levels: range, values: Sequence[float], power: float) -> list[float]:
    return [value * level**power for level, value in zip(levels, values, strict=True)]


def _fitted_power(levels: range, values: Sequence[float], errors: Sequence[float]) -> float:
    """Fit the power by least squares on all levels. Only the low ones tell it from the rate."""
    from scipy.optimize import lsq_linear  # slow to import

    if len(points := decay.log_points(levels, values, errors)) < 3:
        return _LEAST_POWER
    numbers, logarithms, weights = np.array(points).T
    columns = np.array([np.log2(numbers), -numbers, np.ones_like(numbers)]) * weights
    bounds = (_LEAST_POWER, decay.LEAST_RATE, -np.inf), (_MOST_POWER, np.inf, np.inf)
    return float(lsq_linear(columns.T, logarithms * weights, bounds, method="bvls").x[0])
