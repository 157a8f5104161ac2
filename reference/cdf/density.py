"""The density, with an error bar that covers sampling, discretisation and smoothing.

The density is the slope of a cubic that is fitted to the distribution function round each edge. A
wide fit has little noise but misses detail, so each edge gets its own width. A width is
admitted if its fit agrees with all narrower ones (Lepski's method), and of those the one with the
least error is taken.

Arrays here have a row for each width, narrowest first, and a column for each edge.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy  # loads its parts on first use, which keeps the start quick

from .noisy_function import NoisyFunction
from .smoothing import Smoother, smoothers

_ORDER = 3  # a higher order is much noisier at the ends of the interval
_DEVIATIONS = 3.5  # how far noise may move a fit that still agrees with the others
_POOLED_LEVELS = 3
# The few samples that measure the noise can miss a sparse region. So no edge is taken to have less
# than this share of the noise of the busy ones.
_LEAST_NOISE = 0.1
# The density is unresolved where its bias passes both this share of its value at a typical
# sample and this multiple of its noise.
_UNRESOLVED_SHARE, _UNRESOLVED_NOISE = 0.5, 2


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
        """The slope of `raw`, whose levels have at least `samples` samples.

        The levels' `differences` are taken to go on decaying at `rate`.
        """
        fits = smoothers(len(raw.values), _ORDER)[1:]
        slopes = [raw.through(each.slope) for each in fits]
        values = np.array([each.values for each in slopes])
        radii = np.array([each.radius for each in fits])[:, None]
        measured = _filled(fits, np.array([each.standard_errors for each in slopes]))
        measured = np.maximum(measured, 1 / (samples * radii))  # what one more sample would add
        noise = np.maximum(measured, _LEAST_NOISE * np.quantile(measured, 0.9, 1, keepdims=True))
        later = _later_levels(differences, rate)
        discretisation = _discretisation_error(fits, later, differences[-1])
        bias = np.hypot(discretisation, _smoothing_error(fits, values, measured))
        admitted = _admitted(fits, values, _DEVIATIONS * noise + discretisation)
        best = np.where(admitted, np.hypot(noise, bias), np.inf).argmin(axis=0)
        values, noise, bias = (each[best, np.arange(len(best))] for each in (values, noise, bias))
        bias = np.maximum(bias, _layers_at_the_ends(raw, later, samples))
        values = np.maximum(values, 0)
        typical = values @ values / (values.sum() or 1)
        unresolved = bias > np.maximum(_UNRESOLVED_SHARE * typical, _UNRESOLVED_NOISE * noise)
        return cls(values, np.hypot(noise, bias), unresolved)


def _later_levels(differences: Sequence[NoisyFunction], rate: float) -> NoisyFunction:
    """What all later levels would add together, extrapolated from the last few."""
    last = [each.rows for each in differences[-_POOLED_LEVELS:]]
    return NoisyFunction(np.sum(last, axis=0) / (2 ** (rate * len(last)) - 1))


def _discretisation_error(
    fits: list[Smoother], later: NoisyFunction, last: NoisyFunction
) -> np.ndarray:
    """The slope of the `later` levels, and at least that of the `last` one.

    Values such as exit times lie on a lattice of steps, whose ripple only the last level shows.
    """
    slopes = np.array([each.slope(np.array([later.values, last.values])) for each in fits])
    return _filled(fits, np.abs(slopes).max(axis=1))


def _layers_at_the_ends(raw: NoisyFunction, later: NoisyFunction, samples: int) -> np.ndarray:
    """The error from an atom at an end of the interval that finer steps would dissolve.

    No slope shows such an atom. Its probability belongs to a layer of unknown width inside the
    interval, so k bins from the end it may add up to about 1/k of itself.
    """
    beyond = np.array([raw.values[0], 1 - raw.values[-1]])
    returning = later.values[[0, -1]] * (-1, 1)
    noise = np.maximum(later.standard_errors[[0, -1]], 1 / samples)
    first, last = returning * (returning > np.maximum(2 * noise, beyond / 3))
    bins = np.arange(1, len(raw.values) + 1)
    return first / bins + last / bins[::-1]


def _smoothing_error(fits: list[Smoother], values: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The distance to the fit of twice the width, which is the error at a kink of the density.

    Both fits can miss the same detail. So the distance to the fit of half the width counts too, as
    far as it stands out of that fit's noise.
    """
    wider, narrower = (np.clip(np.arange(len(fits)) + step, 0, len(fits) - 1) for step in (2, -2))
    detail = np.abs(values - values[narrower]) - 1.5 * noise[narrower]
    return _filled(fits, np.maximum(np.abs(values - values[wider]), detail))


def _admitted(fits: list[Smoother], values: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """Whether the ranges `values` ± `reach` all overlap, from the narrowest to the next wider one.

    They must do so nearby as well, because at single edges they can overlap by chance.
    """
    overlap = np.maximum.accumulate(values - reach) <= np.minimum.accumulate(values + reach)
    agreeing = _nearby(scipy.ndimage.minimum_filter1d, fits, overlap).sum(axis=0)
    return np.arange(len(fits))[:, None] < np.maximum(agreeing - 1, 1)


def _filled(fits: list[Smoother], errors: np.ndarray) -> np.ndarray:
    """Magnitudes that are at least their root mean square nearby.

    An estimated error passes through zero at places where the true one need not.
    """
    nearby = _nearby(scipy.ndimage.uniform_filter1d, fits, errors**2)
    return np.sqrt(np.maximum(errors**2, nearby))


def _nearby(
    summary: Callable[..., np.ndarray], fits: list[Smoother], rows: np.ndarray
) -> np.ndarray:
    """Apply `summary` to the middle half of each fit's window."""
    pairs = zip(fits, rows, strict=True)
    return np.array([summary(row, fit.radius | 1, mode="nearest") for fit, row in pairs])
