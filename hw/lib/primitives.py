"""The logic for each primitive of the integer programs."""

import operator
from collections.abc import Callable
from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Shape, Value
from amaranth.lib.memory import Memory
from amaranth.utils import exact_log2

from bitsde.compiler.integer.program import Int
from bitsde.compiler.integer.timing import BANK_ENTRIES, is_power_of_two, memory_clocks

from .delay import delayed, registered
from .target import Attributes

_PLAIN: dict[str, Callable[..., Value]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "and": operator.and_,
    "or": operator.or_,
    "xor": operator.xor,
    "abs": abs,
    "less": operator.lt,
    "select": Mux,
    "min": lambda left, right: Mux(left < right, left, right),
    "max": lambda left, right: Mux(left < right, right, left),
    "is_zero": lambda value: ~value.any(),
    "assume": lambda value: value,
}


def shape_of(value: Int) -> Shape:
    return Shape(value.width, value.signed)


def gates(
    m: Module, value: Int, args: list[Value], name: str = "table", rom: Attributes | None = None
) -> Value:
    """Return the logic that computes `value` from `args`.

    It is combinational, except that a large table takes `memory_clocks(value)` clocks. A table's
    memories are named after `name`, and a large one's have the attributes `rom`.
    """
    match value.op:
        case "literal":
            return Const(value.data, shape_of(value))
        case "shl" if value.args[1].op == "literal":
            return args[0].shift_left(value.args[1].data)
        case "shr" if value.args[1].op == "literal":
            return args[0].shift_right(value.args[1].data)
        case "shl":
            return args[0] << args[1]
        case "shr":
            return args[0] >> args[1]
        case "round_odd":
            return args[0].shift_right(value.data) | args[0][: value.data].any()
        case "round_even":
            floor, half = args[0].shift_right(value.data), args[0].shift_right(value.data - 1) & 1
            return floor + (half[0] & Cat(args[0][: value.data - 1], floor & 1).any())
        case "outside" | "clamp":
            low, high = value.data
            below = _below(args[0], low) if low > value.args[0].low else Const(0)
            above = _above(args[0], high) if high < value.args[0].high else Const(0)
            if value.op == "outside":
                return below | above
            return Mux(below, low, Mux(above, high, args[0]))
        case "lookup":
            return _table(m, name, value, args[0], rom)
    return _PLAIN[value.op](*args)


def _below(value: Value, limit: int) -> Value:
    """Return `value < limit`. A limit of 0 or −2^n needs only the top bits, and no carry chain."""
    if not is_power_of_two(-limit):
        return value < limit
    return value[-1] & ~value[(-limit).bit_length() - 1 : -1].all() if limit else value[-1]


def _above(value: Value, limit: int) -> Value:
    """Return `value > limit`. A limit of 2^n − 1 needs only the top bits, and no carry chain."""
    if limit < 0 or not is_power_of_two(limit + 1):
        return value > limit
    if value.shape().signed:
        return ~value[-1] & value[limit.bit_length() : -1].any()
    return value[limit.bit_length() :].any()


def _table(m: Module, name: str, value: Int, index: Value, if_large: Attributes | None) -> Any:
    first, last = value.args[0].low, value.args[0].high
    entries = [0] * first + list(value.data[first : last + 1])
    clocks = memory_clocks(value)
    within = index[: exact_log2(BANK_ENTRIES)]
    attrs = if_large if clocks else None
    answers = []
    for number, start in enumerate(range(0, len(entries), BANK_ENTRIES)):
        bank = entries[start : start + BANK_ENTRIES]
        rom = Memory(shape=shape_of(value), depth=len(bank), init=bank, attrs=attrs)
        m.submodules[f"{name}_rom{number}"] = rom
        read = rom.read_port(domain="sync" if clocks else "comb")
        m.d.comb += read.addr.eq(within)
        answers.append(read.data)
    if len(answers) == 1:
        return answers[0]
    held = Array(registered(m, f"{name}_answer{n}", each) for n, each in enumerate(answers))
    return held[delayed(m, f"{name}_bank", index[len(within) :], clocks)]
