"""Pipelined function units. Each reduces its argument, reads a table and scales the result.

`precision` is the number of significant bits in the table. Arguments must be in the domain.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy  # loads its parts on first use, which keeps the start quick

from .fixed_point import Fixed, quantise
from .interpolation import interpolate, normalise
from .program import Int, assume, clamp, is_zero, less, literal, lookup, select


def square_root(value: Fixed, precision: int) -> Fixed:
    """√value in `precision` bits, within one unit in the last place."""
    value = value.to_odd(value.fraction_bits + value.fraction_bits % 2)
    width = value.raw.width + value.raw.width % 2
    mantissa, pairs = normalise(value.raw, width, stride=2)
    root = interpolate(lambda _, m: np.sqrt(m.clip(0.25)), Fixed(mantissa, width), precision)
    result = Fixed(select(is_zero(value.raw), 0, root.raw >> pairs), root.fraction_bits)
    raw = clamp(result.to_even(precision).raw, 0, 2**precision - 1)
    return Fixed(raw, precision - (width - value.fraction_bits) // 2)


def logarithm(value: Fixed, precision: int) -> Fixed:
    """log(value) with `precision` fraction bits, within 1.1 units in the last place."""
    mantissa, zeros = _mantissa(value.raw)
    fraction = interpolate(lambda _, m: np.log1p(m), mantissa, precision)
    exponents = value.raw.width - 1 - value.fraction_bits - np.arange(zeros.high + 1)
    whole = lookup((quantise(n * math.log(2), fraction.fraction_bits) for n in exponents), zeros)
    return Fixed(whole + fraction.raw, fraction.fraction_bits).to_even(precision)


def power_of_two(exponent: Fixed, precision: int, fraction_bits: int) -> Fixed:
    """2**exponent, within a relative 2**−precision plus one unit in the last place."""
    exponent = exponent.to_odd(max(exponent.fraction_bits, 1))
    point = exponent.fraction_bits
    # Anything smaller rounds to zero.
    raw = clamp(exponent.raw, -(fraction_bits + 2) << point, 2**62)
    whole = raw >> point
    mantissa = interpolate(lambda _, f: np.exp2(f), Fixed(raw.bits(0, point), point), precision)
    mantissa = mantissa.to_odd(max(mantissa.fraction_bits, fraction_bits + 2 + whole.high))
    shifted = mantissa.raw >> (whole.high - whole)
    return Fixed(shifted, mantissa.fraction_bits - whole.high).to_even(fraction_bits)


def quotient(numerator: Fixed, denominator: Fixed, precision: int) -> Fixed:
    """The quotient, within a relative 2**(2 − precision) plus the numerator's last place.

    A zero denominator counts as its smallest positive value.
    """
    size = clamp(abs(denominator.raw), 1, 2**62)
    mantissa, zeros = _mantissa(size)
    reciprocal = interpolate(lambda _, m: 1 / (1 + m), mantissa, precision).to_even(precision)
    magnitude = clamp(reciprocal.raw, 0, 2**precision - 1)
    signed = select(less(denominator.raw, literal(0)), -magnitude, magnitude)
    kept = min(max(numerator.raw.magnitude_bits, precision) + 4, 61 - zeros.high)
    product = (numerator * Fixed(signed, precision)).within_bits(kept)
    exponent = size.width - 1 - denominator.fraction_bits
    return Fixed(product.raw << zeros, product.fraction_bits + exponent)


def sine(angle: Fixed, precision: int) -> Fixed:
    """sin(angle), within 2**(1 − precision) + 2**−29 · the largest angle.

    For angles below 1, the first part shrinks with the angles' range.
    """
    if angle.integer_bits <= 0:
        return _odd_function(np.sin, angle, angle.integer_bits, precision)
    return _wave(angle, 0, precision)


def cosine(angle: Fixed, precision: int) -> Fixed:
    """cos(angle), within 2**(1 − precision) + 2**−29 · the largest angle."""
    return _wave(angle, 1, precision)


def hyperbolic_tangent(value: Fixed, precision: int) -> Fixed:
    """tanh(value), within 2**(1 − precision). For values below 1, that shrinks with their range."""
    flat_from = 3 if precision < 21 else 4  # 1 − tanh(2**3) is 2**−22
    return _odd_function(np.tanh, value, min(value.integer_bits, flat_from), precision)


def normal_distribution(value: Fixed, precision: int) -> Fixed:
    """Φ(value), within 2**(1 − precision), from a table between −8 and 8."""
    bits = precision + 6
    place = clamp(value.to_odd(bits).raw + (8 << bits), 0, (16 << bits) - 1)
    result = interpolate(
        lambda _, u: scipy.special.ndtr(16 * u - 8), Fixed(place, bits + 4), precision
    )
    raw = result.to_even(precision).raw
    return Fixed(clamp(raw, 0, raw.high), precision)


def _wave(angle: Fixed, quarters_ahead: int, precision: int) -> Fixed:
    """The sine, some quarter turns ahead. Counted in turns, an angle sheds its whole periods by
    dropping its integer bits, and the next two bits pick the quadrant."""
    scale_bits, place_bits = min(max(angle.integer_bits, 0) + precision + 2, 31), precision + 3
    per_radian = Fixed(literal(quantise(2 / math.pi, scale_bits)), scale_bits)
    quarters = (angle * per_radian).to_odd(place_bits).raw + (quarters_ahead << place_bits)
    falling, negative = quarters.bits(place_bits, 1), quarters.bits(place_bits + 1, 1)
    place = quarters.bits(0, place_bits) ^ select(falling, 2**place_bits - 1, 0)
    size = interpolate(lambda _, u: np.sin(u * np.pi / 2), Fixed(place, place_bits), precision)
    return _signed(negative, size, precision, precision)


def _odd_function(
    function: Callable[[np.ndarray], np.ndarray], value: Fixed, reach_bits: int, precision: int
) -> Fixed:
    """A rising `function` with a slope of at most 1, from a table that ends at 2**reach_bits."""
    size_bits = min(reach_bits, 0)
    value = value.to_odd(precision + 3 - size_bits)
    place_bits = value.fraction_bits + reach_bits
    place = Fixed(clamp(abs(value.raw), 0, 2**place_bits - 1), place_bits)
    size = interpolate(
        lambda _, u: function(u * 2.0**reach_bits) / 2.0**size_bits, place, precision
    )
    return _signed(less(value.raw, literal(0)), size, precision, precision - size_bits)


def _signed(negative: Int, size: Fixed, precision: int, fraction_bits: int) -> Fixed:
    """`size` is at most 1. It stops just short of that, so that it fits a multiplier."""
    raw = clamp(size.to_even(precision).raw, 0, 2**precision - 1)
    return Fixed(select(negative, -raw, raw), fraction_bits)


def _mantissa(positive: Int) -> tuple[Fixed, Int]:
    """The bits after the leading one, and the zeros before it."""
    top = positive.width - 1
    shifted, zeros = normalise(positive, positive.width)
    return Fixed(shifted.bits(0, top), top), assume(zeros, 0, top + 1 - positive.low.bit_length())
