"""Cheap approximations of Φ⁻¹ (Giles and Sheridan-Methven, section 2), in float64 and in integers.

* `interval_mean` is constant on each of a number of equal intervals.
* `dyadic` is linear on each of the intervals [¼, ½], [⅛, ¼], and so on.
* `polynomial` is one odd polynomial on the whole range.

Like Φ⁻¹, all are odd about ½. So each function approximates the magnitude −Φ⁻¹(u) for u below ½,
and the caller adds the sign.
"""

import math
from functools import cache

import numpy as np
import scipy  # loads its parts on first use, which keeps the start quick
from numpy.polynomial import Legendre, Polynomial, hermite_e

from bitsde.compiler.integer.fixed_point import Fixed, quantise
from bitsde.compiler.integer.interpolation import GUARD_BITS, normalise
from bitsde.compiler.integer.program import Int, assume, literal, lookup

DYADIC_INTERVALS = 16
POLYNOMIAL_DEGREE = 7
_OPERAND_GUARD_BITS = 5  # with these, an operand fills a multiplier of the design's precision


def _density(u: np.ndarray) -> np.ndarray:
    """φ(Φ⁻¹(u)), whose derivative is −Φ⁻¹(u)."""
    return np.exp(-(scipy.special.ndtri(u) ** 2) / 2) / math.sqrt(2 * math.pi)


def interval_mean(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The mean of −Φ⁻¹ from `low` to `high`."""
    return (_density(high) - _density(low)) / (high - low)


@cache
def dyadic_lines() -> tuple[np.ndarray, np.ndarray]:
    """The intercepts and slopes of the least-squares lines on [¼, ½], [⅛, ¼], and so on.

    The last interval reaches down to 0.
    """
    high = 2.0 ** -np.arange(1, DYADIC_INTERVALS + 1)
    low = np.append(high[1:], 0)

    def first_moment(u: np.ndarray) -> np.ndarray:
        wider = scipy.special.ndtr(math.sqrt(2) * scipy.special.ndtri(u))
        return u * _density(u) - wider / (2 * math.sqrt(math.pi))

    mean, middle, width = interval_mean(low, high), (low + high) / 2, high - low
    covariance = (first_moment(high) - first_moment(low)) / width - middle * mean
    slopes = 12 * covariance / width**2
    return mean - slopes * middle, slopes


def dyadic(u: np.ndarray) -> np.ndarray:
    intercepts, slopes = dyadic_lines()
    interval = np.minimum(-np.frexp(u)[1] - 1, DYADIC_INTERVALS - 1)
    return intercepts[interval] + slopes[interval] * u


def fixed_dyadic(probability: Int, bits: int, fraction_bits: int) -> Fixed:
    """`dyadic` at u = probability / 2^(bits + 1). The count of leading zeros picks the line."""
    shifted, zeros = normalise(probability, bits)
    octave, inner_bits = assume(zeros, 0, bits - 1), fraction_bits + GUARD_BITS
    starts = 2.0 ** -np.arange(2, bits + 2)
    slopes = dyadic_lines()[1][np.minimum(np.arange(bits), DYADIC_INTERVALS - 1)]
    start = lookup(np.rint(dyadic(starts) * 2**inner_bits), octave)
    drop = Fixed(lookup(np.rint(-slopes * starts * 2**inner_bits), octave), inner_bits)
    position = Fixed(shifted.bits(0, bits - 1), bits - 1).at_most(inner_bits)
    return Fixed(start - (drop * position).to_odd(inner_bits).raw, inner_bits)


@cache
def polynomial_coefficients() -> np.ndarray:
    """The coefficients of t, t³, … in the least-squares polynomial, where t = 1 − 2u.

    The fit is found as the projection of −Φ⁻¹ on the Legendre polynomials.
    """
    z, weights = hermite_e.hermegauss(120)
    t = 2 * scipy.special.ndtr(z) - 1
    projections = [
        (2 * degree + 1) * np.average(z * Legendre.basis(degree)(t), weights=weights)
        for degree in range(POLYNOMIAL_DEGREE + 1)
    ]
    return Legendre(projections).convert(kind=Polynomial).coef[1::2]


def polynomial(u: np.ndarray) -> np.ndarray:
    t = 1 - 2 * u
    return t * Polynomial(polynomial_coefficients())(t * t)


def fixed_polynomial(probability: Int, bits: int, fraction_bits: int) -> Fixed:
    """`polynomial` at u = probability / 2^(bits + 1), by Horner's rule in t²."""
    operand_bits = fraction_bits + _OPERAND_GUARD_BITS
    t = Fixed(2**bits - probability, bits).at_most(operand_bits)
    square = (t * t).at_most(operand_bits)
    total = Fixed(literal(0), operand_bits)
    for coefficient in polynomial_coefficients()[::-1]:
        product = (total * square).to_odd(operand_bits).raw
        total = Fixed(product + quantise(coefficient, operand_bits), operand_bits)
        total = total.within_bits(operand_bits)
    return total * t
