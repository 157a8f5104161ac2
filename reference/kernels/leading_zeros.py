"""Lets the twin count leading zeros at once.

The function units normalise their arguments in stages, which suits gates. On a CPU, those stages
would be a fifth of a square root's work.
"""

from dataclasses import replace

from bitsde.compiler.integer.program import Int, Program, clamp
from bitsde.compiler.integer.rewriting import with_values

_LENGTH_OF_ZERO = -126  # as arithmetic.c's `bit_length` gives it
_NARROW_BITS = 31


def with_counted_zeros(program: Program) -> Program:
    new: dict[Int, Int] = {}
    for value in program.values:
        new[value] = replace(value, args=tuple(new[arg] for arg in value.args))
        if shifts := _normalising_shifts(value):
            new[value.args[0]], new[value] = _normalised(value, new[shifts[1]], shifts[0])
    return with_values(program, new)


def _stage(value: Int) -> tuple[int, int] | None:
    """The width and the shift of a stage of `normalise`, which shifts if the top bits are zero."""
    if value.op == "select" and value.args[1].op == "shl":
        own, shift = value.args[2], value.args[1].args[1]
        width = value.args[1].width
        if shift.op == "literal" and 0 < shift.data < width and not own.signed:
            empty = value.args[0].op == "is_zero" and value.args[0].args[0]
            kept = width - shift.data
            if empty == own >> kept and value.args[1] == own.bits(0, kept) << shift:
                return (width, shift.data) if own.width <= width else None
    return None


def _normalising_shifts(value: Int) -> tuple[int, Int] | None:
    """The first shift and the input of the stages that end in `value`, each with half the shift of
    the one before."""
    if not (stage := _stage(value)) or stage[1].bit_count() != 1:
        return None
    (width, shift), source = stage, value.args[2]
    while _stage(source) == (width, 2 * shift):
        shift, source = 2 * shift, source.args[2]
    return (shift, source) if source.magnitude_bits <= _NARROW_BITS else None


def _normalised(stage: Int, source: Int, first_shift: int) -> tuple[Int, Int]:
    """The condition and the result of a `stage`, straight from the number of leading zeros."""
    width, shift = stage.args[1].width, stage.args[1].args[1].data
    length = Int("bit_length", (source,), None, _LENGTH_OF_ZERO, source.width)
    zeros = clamp(width - length, 0, 2 * first_shift - 1)
    shifted = Int("shl", (source, zeros & 2 * first_shift - shift), None, stage.low, stage.high)
    return zeros.bits(shift.bit_length() - 1, 1), shifted
