"""The q-bit normal: its values, its variance and its tables.

A word k of q random bits picks one of 2^q equal cells of [0, 1], and stands for

    Y_q(k) = Φ⁻¹((k + ½) / 2^q),

where Φ is the normal distribution function. Scheme 1 can also use one of the other `APPROXIMATIONS`
instead of this value at the cell's midpoint.

The tables hold magnitudes, and the word's top bit is the sign, so the values are exactly
antisymmetric.
"""

import math
from functools import cache

import numpy as np
import scipy  # loads its parts on first use, which keeps the start quick

from bitsde.compiler.integer.fixed_point import Fixed
from bitsde.compiler.integer.interpolation import (
    GUARD_BITS,
    interpolate,
    normalise,
    tail_and_chords,
)
from bitsde.compiler.integer.program import Int, assume, clamp, lookup, select

from . import approximations

APPROXIMATIONS = ("midpoint", "mean", "dyadic", "polynomial")
MAX_DIRECT_BITS = 10
MAX_CHORD_BITS = 14  # up to here, a lean core's tables need no multiplier
_SUMMED_BITS = 13
_EVEN_TABLE_BITS, _EVEN_GUARD_BITS = 12, 9  # with these, a code's probability is right to 0.3 %


def quantile(
    words: np.ndarray, bits: int | np.ndarray, approximation: str = "midpoint"
) -> np.ndarray:
    """Y_q(words) in float64. It works from the nearer tail, where the probability is exact."""
    tail = np.minimum(words, 2**bits - 1 - words)
    u, half_cell = (tail + 0.5) / 2**bits, 0.5 / 2**bits
    match approximation:
        case "mean":
            magnitude = approximations.interval_mean(u - half_cell, u + half_cell)
        case "dyadic":
            magnitude = approximations.dyadic(u)
        case "polynomial":
            magnitude = approximations.polynomial(u)
        case _:
            magnitude = -scipy.special.ndtri(u)
    return np.where(tail == words, -magnitude, magnitude)


def largest(bits: int) -> float:
    """The largest value of Y_q."""
    return float(-scipy.special.ndtri(2.0 ** -(bits + 1)))


@cache
def variance(bits: int) -> float:
    """The variance v(q) of Y_q, which is a little below 1.

    The outer cells are summed one by one. For the others, the sum is replaced by an integral and
    its first Euler-Maclaurin term.
    """
    cells = 2 ** (min(bits, _SUMMED_BITS) - 1)
    total = float(np.sum(quantile(np.arange(cells), bits) ** 2)) / 2**bits
    edge = cells / 2**bits
    z = float(scipy.special.ndtri(edge))
    density = math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    return 2 * (total + 0.5 - edge + z * density + z / density / 12 / 4**bits)


def magnitudes(bits: int, approximation: str = "midpoint") -> np.ndarray:
    """The table of |Y_q|, indexed by a word's distance from the nearer end of its range."""
    return -quantile(np.arange(2 ** (bits - 1)), bits, approximation)


def fold(word: Int, bits: int) -> tuple[Int, Int]:
    """A word's sign (1 for positive), and its distance from the nearer end of its range."""
    positive, rest = word >> (bits - 1), word.bits(0, bits - 1)
    if bits == 1:
        return positive, rest
    return positive, rest ^ select(positive, 2 ** (bits - 1) - 1, 0)


def with_sign(positive: Int, magnitude: Int) -> Int:
    return select(positive, magnitude, -magnitude)


def segmented_magnitude(probability: Int, bits: int, fraction_bits: int) -> Fixed:
    """−Φ⁻¹(probability / 2^(bits + 1)), to within one unit in the last place."""
    return _rounded(_unrounded(probability, bits, fraction_bits, GUARD_BITS), fraction_bits)


def _unrounded(probability: Int, bits: int, fraction_bits: int, guard_bits: int) -> Fixed:
    """Φ⁻¹ is steep near 0, so the interpolation table has a row for each octave of the probability:
    [¼, ½], [⅛, ¼], and so on."""
    shifted, octave = normalise(probability, bits)
    return interpolate(
        lambda row, position: -scipy.special.ndtri((1 + position) * 2.0 ** -(row + 2)),
        Fixed(shifted.bits(0, bits - 1), bits - 1),
        fraction_bits,
        row=assume(octave, 0, bits - 1),
        guard_bits=guard_bits,
    )


def _rounded(magnitude: Fixed, fraction_bits: int) -> Fixed:
    rounded = magnitude.to_even(fraction_bits).raw
    return Fixed(clamp(rounded, 0, rounded.high), fraction_bits)


_EVALUATORS = {
    "midpoint": segmented_magnitude,
    "dyadic": approximations.fixed_dyadic,
    "polynomial": approximations.fixed_polynomial,
}


def fixed_normal(word: Int, bits: int, fraction_bits: int, approximation: str = "midpoint") -> Int:
    """Y_q(word) in fixed point. It is read from a ROM for small q, and computed for larger q."""
    positive, distance = fold(word, bits)
    if bits <= MAX_DIRECT_BITS:
        magnitude = lookup(np.rint(magnitudes(bits, approximation) * 2**fraction_bits), distance)
    else:
        value = _EVALUATORS[approximation]((distance << 1) | 1, bits, fraction_bits)
        magnitude = value.to_even(fraction_bits).raw
    return with_sign(positive, magnitude)


def lean_normal(word: Int, bits: int, fraction_bits: int) -> Int:
    """Y_q(word) without a multiplier."""
    positive, distance = fold(word, bits)
    return with_sign(positive, tail_and_chords(magnitudes(bits) * 2**fraction_bits, distance))


def evenly_rounded_normal(word: Int, bits: int, fraction_bits: int) -> Int:
    """Y_q(word), such that each code also has its own probability. With the usual few guard bits, a
    code gets a ninth more or less than its share. A core's sums do not feel that."""
    if bits <= MAX_DIRECT_BITS:
        return fixed_normal(word, bits, fraction_bits)
    positive, distance = fold(word, bits)
    table_bits = max(fraction_bits, _EVEN_TABLE_BITS)
    magnitude = _unrounded((distance << 1) | 1, bits, table_bits, _EVEN_GUARD_BITS)
    return with_sign(positive, _rounded(magnitude, fraction_bits).raw)
