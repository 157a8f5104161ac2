"""Puts other values into an integer program."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import replace

from . import program
from .program import Int, Program, literal

# An operation's data, if it has any, comes after its arguments.
_MAKERS: dict[str, Callable[..., Int]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "shl": operator.lshift,
    "shr": operator.rshift,
    "and": lambda value, mask: value if _keeps_all(mask, value) else value & mask,
    "or": operator.or_,
    "xor": operator.xor,
    "abs": abs,
    "min": program.minimum,
    "max": program.maximum,
    "less": program.less,
    "select": program.select,
    "is_zero": program.is_zero,
    "round_odd": program.round_to_odd,
    "round_even": program.round_to_even,
    "clamp": lambda value, limits: program.clamp(value, *limits),
    "outside": lambda value, limits: program.outside(value, *limits),
    "lookup": lambda index, table: program.lookup(table, index),
    "assume": lambda value, limits: program.assume(value, *limits),
}


def substituted(general: Program, given: Mapping[Int, Int]) -> dict[Int, Int]:
    """What each value of `general` becomes if some are replaced by others of the same bounds."""
    new = dict(given)
    for value in general.values:
        new.setdefault(value, replace(value, args=tuple(new[arg] for arg in value.args)))
    return new


def specialised(general: Program, known: Mapping[Int, int]) -> dict[Int, Int]:
    """What each value of `general` becomes where some ports and registers have `known` values.
    The logic that they make needless drops out."""
    new = {value: literal(number) for value, number in known.items()}
    for value in (value for value in general.values if value not in known):
        args = tuple(new[arg] for arg in value.args)
        data = () if value.data is None else (value.data,)
        new[value] = value if args == value.args else _MAKERS[value.op](*args, *data)
    return new


def with_values(general: Program, new: Mapping[Int, Int]) -> Program:
    """The program whose outputs are what `new` makes of those of `general`."""
    return Program({name: new[value] for name, value in general.outputs.items()})


def _keeps_all(mask: Int, value: Int) -> bool:
    return mask.op == "literal" and not value.signed and not ~mask.data % 2**value.width
