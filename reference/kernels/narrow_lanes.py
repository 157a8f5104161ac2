"""Rewrites an integer program for the twin's 32-bit lanes, without changing any of its integers.

A vector instruction on 64 bits does half as many paths, and AVX2 lacks most of them.
"""

from collections import defaultdict
from dataclasses import replace

from bitsde.compiler.integer.program import Int, Program, literal
from bitsde.compiler.integer.rewriting import with_values

_REACH = 2**30  # of a state that fits a lane with room for a carry
_MOST_SHIFT = 28


def for_narrow_lanes(program: Program) -> Program:
    readers = defaultdict[Int, list[Int]](list)
    for value in program.values:
        for arg in value.args:
            readers[arg].append(value)
    new: dict[Int, Int] = {}
    for value in program.values:
        own = replace(value, args=tuple(new[arg] for arg in value.args))
        is_inner = value not in program.outputs.values()
        saturates = is_inner and all(map(_saturates, readers[value]))
        new[value] = (saturates and _shifted_sum(own)) or _joined_bits(own) or own
    return with_values(program, new)


def _saturates(reader: Int) -> bool:
    return reader.op in ("clamp", "outside") and max(map(abs, reader.data)) <= _REACH


def _shifted_sum(value: Int) -> Int | None:
    """A state plus a shifted increment, as far as a saturation can tell: any sum beyond the reach
    of a state stands for the others on its side."""
    if value.op != "add" or value.magnitude_bits < 32 or value.args[1].op != "shl":
        return None
    state, (increment, shift) = value.args[0], value.args[1].args
    if max(state.magnitude_bits, increment.magnitude_bits) > 30 or shift.high > _MOST_SHIFT:
        return None
    reach = _REACH + (2 << _MOST_SHIFT)
    return Int("shifted_sum", (state, increment, shift), None, -reach, reach)


def _joined_bits(value: Int) -> Int | None:
    """The bits of one word, taken apart and put together again, as one field of that word."""
    if value.op == "shl" and value.args[1].op == "literal" and (field := _field(value.args[0])):
        word, start, mask = field
        shift = value.args[1].data
        return (word >> start - shift) & (mask << shift) if start >= shift else None
    if value.op == "or" and (one := _field(value.args[0])) and (other := _field(value.args[1])):
        return (one[0] >> one[1]) & (one[2] | other[2]) if one[:2] == other[:2] else None
    return None


def _field(value: Int) -> tuple[Int, int, int] | None:
    """The word, the shift and the mask in (word >> shift) & mask."""
    if value.op != "and" or value.args[1].op != "literal":
        return None
    word, shift = value.args[0].args if value.args[0].op == "shr" else (value.args[0], literal(0))
    return (word, shift.data, value.args[1].data) if shift.op == "literal" else None
