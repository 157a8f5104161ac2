"""The polynomials of the float64 kernel's own functions, which vectorise where libm's do not."""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np
import scipy  # loads its parts on first use, which keeps the start quick
from numpy.polynomial.chebyshev import Chebyshev, cheb2poly

from bitsde.compiler.remembering import remembered

_EXP_DEGREE, _SINE_TERMS = 13, 11
_ERFC_CENTRE = 3.0


def doubles(values: Iterable[float]) -> str:
    return ", ".join(float(value).hex() for value in values)


@partial(remembered, least_seconds=0)  # which spares a run the import of SciPy
def polynomials() -> dict[str, str]:
    """The definitions that arithmetic.c needs. Coefficients start with the highest power's.

    The normal quantile is −Φ⁻¹(p) = s · polynomial(1/s), where s = √(−2 log p), for p from 2^−66
    to ½. With the centre c, erfc(x) = exp(−x²) · polynomial((x − c) / (x + c)) / (x + c).
    """
    ends = [1 / math.sqrt(2 * bits * math.log(2)) for bits in (66, 1)]
    quantile = Chebyshev.interpolate(
        lambda t: -t * scipy.special.ndtri(np.exp(-0.5 / t**2)), 30, domain=ends
    )
    offset, scale = quantile.mapparms()

    def scaled_tail(place: np.ndarray) -> np.ndarray:
        shifted = 2 * _ERFC_CENTRE / (1 - place)
        return shifted * scipy.special.erfcx(shifted - _ERFC_CENTRE)

    return {
        "QUANTILE_ARGUMENT(t)": f"({doubles([offset])} + {doubles([scale])} * (t))",
        "QUANTILE_POLYNOMIAL": doubles(cheb2poly(quantile.coef)[::-1]),
        "EXP_POLYNOMIAL": doubles(1 / math.factorial(n) for n in range(_EXP_DEGREE, -1, -1)),
        "SINE_POLYNOMIAL": doubles(
            (-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(_SINE_TERMS))
        ),
        "ERFC_CENTRE": doubles([_ERFC_CENTRE]),
        "ERFC_POLYNOMIAL": doubles(cheb2poly(Chebyshev.interpolate(scaled_tail, 22).coef)[::-1]),
    }
