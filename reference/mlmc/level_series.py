"""The logarithmic laws c·2^(−rate·ℓ)·ℓ^power of the levels' means and variances (thesis 84, 85).

Divided by ℓ^power, such values decay geometrically, and so all of `decay` applies to them.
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
    """`values` and their standard `errors` are divided by level^`power`."""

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
        errors = errors or [0.0] * len(values)
        power = _fitted_power(levels, values, errors) if logarithmic else 0.0
        return cls(levels, _scaled(levels, values, -power), _scaled(levels, errors, -power), power)

    def rate(self, *, most: float) -> float:
        return decay.rate(self.values, self.errors, most=most, stride=self.levels.step)

    def floored(self, values: Sequence[float], rate: float) -> list[float]:
        """Remark 35, for undivided values that follow this law."""
        floors = decay.floored(_scaled(self.levels, values, -self.power), rate * self.levels.step)
        return _scaled(self.levels, floors, self.power)

    def later_factor(self, rate: float) -> float:
        """What turns a sum of `values` over all later levels into that of the undivided ones."""
        if not self.power:
            return 1.0
        gaps = _LATER_LEVELS * self.levels.step
        return float(
            np.average((self.levels[-1] + gaps) ** self.power, weights=2 ** (-rate * gaps))
        )


def _scaled(levels: range, values: Sequence[float], power: float) -> list[float]:
    return [value * level**power for level, value in zip(levels, values, strict=True)]


def _fitted_power(levels: range, values: Sequence[float], errors: Sequence[float]) -> float:
    """By least squares on all levels, as it is the low ones that tell the two exponents apart."""
    from scipy.optimize import lsq_linear  # slow to import

    if len(points := decay.log_points(levels, values, errors)) < 3:
        return _LEAST_POWER
    numbers, logarithms, weights = np.array(points).T
    columns = np.array([np.log2(numbers), -numbers, np.ones_like(numbers)]) * weights
    bounds = (_LEAST_POWER, decay.LEAST_RATE, -np.inf), (_MOST_POWER, np.inf, np.inf)
    return float(lsq_linear(columns.T, logarithms * weights, bounds, method="bvls").x[0])
