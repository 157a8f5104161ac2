"""Piecewise-linear tables: the basis of Φ⁻¹ and of every function unit."""

import itertools
from collections.abc import Callable

import numpy as np

from .fixed_point import Fixed
from .program import Int, assume, is_zero, literal, lookup, select
from .wide_products import narrow_product

GUARD_BITS = 3
_TAIL_BITS = 9

# A monotone function of a row number and a position in [0, 1].
Curve = Callable[[np.ndarray, np.ndarray], np.ndarray]


def normalise(value: Int, width: int, *, stride: int = 1) -> tuple[Int, Int]:
    """Shift `value` left in multiples of `stride` until the top `stride` of `width` bits are not
    all zero. Returns the result and the number of strides. Zero stays zero."""
    count = literal(0)
    for power in reversed(range(((width - 1) // stride).bit_length())):
        shift = stride << power
        empty = is_zero(value >> (width - shift))
        value = select(empty, value.bits(0, width - shift) << shift, value)
        count |= empty << power
    return value, count


def interpolate(
    curve: Curve,
    position: Fixed,
    fraction_bits: int,
    row: Int | None = None,
    guard_bits: int = GUARD_BITS,
) -> Fixed:
    """`curve` at `position`, within half a unit of `fraction_bits`, with guard bits to spare.

    The error has five parts. The curvature may cause a quarter of a unit, which sets the number of
    segments. Rounding the intercept, the slope, the offset and the product each cause at most half
    a unit of the last guard bit.
    """
    row = row or literal(0)
    segment_bits, intercepts, slopes = _segments(curve, row.high + 1, 2.0 ** -(fraction_bits + 2))
    unit = 2.0 ** (fraction_bits + guard_bits)
    falling = bool(slopes.min() < 0)
    steepness = np.rint(np.abs(slopes) * unit).astype(np.int64)
    offset_bits = int(steepness.max()).bit_length()
    # The offset and the product are both cut short; the intercept makes up for that on average.
    lost = (steepness / 2**offset_bits + 1) / 2
    starts = np.rint(intercepts * unit + (-lost if falling else lost)).astype(np.int64)

    excess = position.fraction_bits - segment_bits - offset_bits
    address = position.raw >> excess if excess >= 0 else position.raw << -excess
    index = (row << segment_bits) | (address >> offset_bits)
    entry = lookup((starts << offset_bits) | steepness, assume(index, 0, len(starts) - 1))
    change = (entry.bits(0, offset_bits) * address.bits(0, offset_bits)) >> offset_bits
    start = entry >> offset_bits
    ends = np.concatenate([starts, starts - steepness if falling else starts + steepness])
    value = assume(start - change if falling else start + change, int(ends.min()), int(ends.max()))
    return Fixed(value, fraction_bits + guard_bits)


def tail_and_chords(values: np.ndarray, index: Int) -> Int:
    """About `values[index]`, for values that fall steeply at first and stay positive.

    The first ones have an entry each, and the others share as many straight lines. A line is so
    short that a few adders do for its product, so the table needs no multiplier.
    """
    offset_bits = index.width - _TAIL_BITS
    lines, offsets = values.reshape(2**_TAIL_BITS, -1), np.arange(2**offset_bits)
    slopes = np.rint((lines[:, 0] - lines[:, -1]) / offsets[-1] * len(offsets)).astype(np.int64)
    slopes[: 2**_TAIL_BITS >> offset_bits] = 0  # these lie in the tail, and are never read
    falls = slopes[:, None] * offsets >> offset_bits
    starts = np.maximum(np.rint((lines + falls).mean(axis=1)), falls[:, -1]).astype(np.int64)
    tail, slope_bits = (
        np.rint(values[: len(lines)]).astype(np.int64),
        int(slopes.max()).bit_length(),
    )

    line = index >> offset_bits | 2**_TAIL_BITS
    address = select(is_zero(index >> _TAIL_BITS), index.bits(0, _TAIL_BITS), line)
    entry = lookup([*tail << slope_bits, *starts << slope_bits | slopes], address)
    fall = narrow_product(index.bits(0, offset_bits), entry.bits(0, slope_bits)) >> offset_bits
    return assume((entry >> slope_bits) - fall, 0, int(tail[0]))


def _segments(curve: Curve, rows: int, tolerance: float) -> tuple[int, np.ndarray, np.ndarray]:
    """The fewest equal segments within `tolerance`, each its chord moved by half the sag."""
    for segment_bits in itertools.count(2):
        grid = np.linspace(0, 1, 2 ** (segment_bits + 1) + 1)
        values = np.broadcast_to(curve(np.arange(rows)[:, None], grid), (rows, len(grid)))
        left, middle, right = values[:, :-1:2], values[:, 1::2], values[:, 2::2]
        sag = middle - (left + right) / 2
        if np.abs(sag).max() / 2 <= 0.98 * tolerance:
            break
    return segment_bits, (left + sag / 2).ravel(), (right - left).ravel()
