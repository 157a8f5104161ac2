"""The density, with an error bar that covers sampling, discretisation and smoothing.

The density is the slope of a cubic that is fitted to the distribution function round each edge. A
wide fit has little noise but misses detail, so each edge gets its own width, by Lepski's method:
the width grows as long as the fit agrees with all narrower ones.

Arrays here have a row for each width, narrowest first, and a column for each edge.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from .noisy_function import NoisyFunction
from .smoothing import Smoother, smoothers

_ORDER = 3  # a higher order is much noisier at the ends of the interval
_DEVIATIONS = 3  # how far noise may move a fit that still agrees with the others
_POOLED_LEVELS = 3
# The few samples that measure the noise can miss a sparse region. So no edge is taken to have less
# than this share of the noise of the busy ones.
_LEAST_NOISE = 0.1
# The smoothing error, over the distance to the fit of twice the width. It is 1 at a kink, and far
# less where the density is smooth.
_SMOOTHING_SHARE = 0.7
# The density is unresolved where its bias passes both this share of its peak and twice its noise.
_UNRESOLVED_SHARE = 0.2


@dataclass(frozen=True)
class Density:
    """The probability in one bin at each edge, its root mean square error, and whether an atom or
    a thin layer leaves it `unresolved` there."""

    values: np.ndarray
    errors: np.ndarray
    unresolved: np.ndarray

    @classmethod
    def of(
        cls, raw: NoisyFunction, differences: Sequence[NoisyFunction], rate: float, samples: int
    ) -> "Density":
        """The slope of `raw`, whose first level has `samples` samples.

        The levels' `differences` are taken to go on decaying at `rate`.
        """
        fits = smoothers(len(raw.values), _ORDER)[1:]
        slopes = [raw.through(each.slope) for each in fits]
        values = np.array([each.values for each in slopes])
        noise = _noise(fits, slopes, samples)
        discretisation = _discretisation_error(fits, differences, rate)
        bias = np.hypot(discretisation, _smoothing_error(fits, values))
        chosen = _widths(fits, values, _DEVIATIONS * noise + discretisation)
        values, noise, bias = (
            each[chosen, np.arange(len(chosen))] for each in (values, noise, bias)
        )
        errors = np.hypot(noise, bias)
        peak = (values - 2 * errors).max()
        unresolved = bias > np.maximum(_UNRESOLVED_SHARE * peak, 2 * noise)
        return cls(np.maximum(values, 0), errors, unresolved)


def _noise(fits: list[Smoother], slopes: list[NoisyFunction], samples: int) -> np.ndarray:
    """The standard errors. They are at least what one more sample would add."""
    errors = _filled(fits, np.array([each.standard_errors for each in slopes]))
    one_sample = [1 / (samples * each.radius) for each in fits]
    least = np.maximum(_LEAST_NOISE * np.quantile(errors, 0.9, axis=1), one_sample)
    return np.maximum(errors, least[:, None])


def _discretisation_error(
    fits: list[Smoother], differences: Sequence[NoisyFunction], rate: float
) -> np.ndarray:
    """The slope of all later levels together, extrapolated from the last few."""
    last = [each.values for each in differences[-_POOLED_LEVELS:]]
    later = np.sum(last, axis=0) / (2 ** (rate * len(last)) - 1)
    return _filled(fits, np.array([each.slope(later) for each in fits]))


def _smoothing_error(fits: list[Smoother], values: np.ndarray) -> np.ndarray:
    twice_as_wide = values[np.minimum(np.arange(len(fits)) + 2, len(fits) - 1)]
    return _SMOOTHING_SHARE * _filled(fits, values - twice_as_wide)


def _widths(fits: list[Smoother], values: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """For each edge, the last width but one at which the ranges `values` ± `reach` all overlap.

    They must do so nearby as well, because at single edges they can overlap by chance.
    """
    overlap = np.maximum.accumulate(values - reach) <= np.minimum.accumulate(values + reach)
    return np.maximum(_nearby(minimum_filter1d, fits, overlap).sum(axis=0) - 2, 0)


def _filled(fits: list[Smoother], errors: np.ndarray) -> np.ndarray:
    """Magnitudes that are at least their root mean square nearby.

    An estimated error passes through zero at places where the true one need not.
    """
    return np.sqrt(np.maximum(errors**2, _nearby(uniform_filter1d, fits, errors**2)))


def _nearby(
    summary: Callable[..., np.ndarray], fits: list[Smoother], rows: np.ndarray
) -> np.ndarray:
    """Apply `summary` to the middle half of each fit's window."""
    pairs = zip(fits, rows, strict=True)
    return np.array([summary(row, fit.radius | 1, mode="nearest") for fit, row in pairs])
