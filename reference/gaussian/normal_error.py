"""The error of the p-bit normal (Giles, Hefter, Mayer and Ritter, Theorem 1), without sampling."""

import math
from functools import cache

import numpy as np
from scipy.special import dawsn, ndtri

_SUMMED_CELLS = 2**12
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


@cache
def normal_squared_error(bits: int) -> float:
    """The mean square distance E|Y − Y^(p)|² between a normal and its version of p `bits`.

    The p bits pick one of 2^p equal cells of [0, 1]. The error is summed over the cells of the
    lower half, because the shorter formula 1 − 2·E[Y·Y^(p)] + v(p) loses its digits to
    cancellation. The outermost cell has a closed form, and the next ones are integrated
    numerically. On all others, Φ⁻¹ is taken to be linear.
    """
    width, cells = 2.0**-bits, min(2 ** (bits - 1), _SUMMED_CELLS)
    edge, value = ndtri(width), ndtri(width / 2)
    outermost = (1 + value**2) * width + (2 * value - edge) * _density(edge)

    middles = (np.arange(1, cells)[:, None] + 0.5) * width
    distances = ndtri(middles + _NODES * width / 2) - ndtri(middles)
    summed = np.sum(distances**2 @ _WEIGHTS) * width / 2

    reach = -ndtri(cells * width)
    squared_slopes = math.sqrt(2) * dawsn(reach / math.sqrt(2)) / _density(reach)
    return float(2 * (outermost + summed + squared_slopes * width**2 / 12))


def _density(z: float) -> float:
    return math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
