"""Smoothing of order r (Giles, Nagapetyan and Ritter), for functions on evenly spaced edges.

The smoothed value at s is that of a polynomial of degree r, fitted to the function on [s − δ, s +
δ]. This is the same as averaging with a kernel whose moments 1 to r vanish. On an empirical
distribution function, it replaces the indicator 1{τ ≤ s} with the paper's polynomial g((τ − s) /
δ). Points within δ of an end use the fit at that end, so no value outside the interval is needed.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

GROWTH = 2**0.5  # from one width to the next


@dataclass(frozen=True)
class Smoother:
    """Smooths each row of an array. `radius` is δ in bins, and 0 means no smoothing."""

    radius: int
    order: int

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        return self._apply(rows, self._basis) if self.radius else rows

    def slope(self, rows: np.ndarray) -> np.ndarray:
        """The derivative of the fitted polynomials, as the change over one bin."""
        if not self.radius:
            return np.gradient(rows, axis=-1)
        slopes = legendre.legval(self._places, legendre.legder(np.eye(self.order + 1)))
        return self._apply(rows, slopes.T / self.radius)

    @cached_property
    def _places(self) -> np.ndarray:
        return np.linspace(-1, 1, 2 * self.radius + 1)

    @cached_property
    def _basis(self) -> np.ndarray:
        return legendre.legvander(self._places, self.order)

    @cached_property
    def _fit(self) -> np.ndarray:
        return np.linalg.pinv(self._basis)

    def _apply(self, rows: np.ndarray, basis: np.ndarray) -> np.ndarray:
        radius, window, count = self.radius, len(self._places), rows.shape[-1]
        kernel, size = (basis[radius] @ self._fit)[::-1], 1 << (count - 1).bit_length()
        # Where the convolution wraps round, the fits at the ends take over.
        spectrum = np.fft.rfft(rows, size) * np.fft.rfft(kernel, size)
        middle = np.fft.irfft(spectrum, size)[..., window - 1 : count]
        start = rows[..., :window] @ self._fit.T @ basis[:radius].T
        end = rows[..., -window:] @ self._fit.T @ basis[-radius:].T
        return np.concatenate([start, middle, end], axis=-1)


def smoothers(edges: int, order: int) -> list[Smoother]:
    """The smoothers for a function on `edges` edges, from radius 0 to the widest that fits."""
    radii, radius = [], float((edges - 1) // 2)
    while radius > order:
        radii.append(round(radius))
        radius /= GROWTH
    return [Smoother(radius, order) for radius in (0, *reversed(radii))]


def monotone(values: np.ndarray) -> np.ndarray:
    """Make `values` a distribution function: non-decreasing, and between 0 and 1.

    This never moves them further from the true distribution function in the sup norm.
    """
    from_left, from_right = np.maximum.accumulate(values), np.minimum.accumulate(values[::-1])[::-1]
    return np.clip((from_left + from_right) / 2, 0, 1)
