"""The integer graph: the few primitives that the model, the twin and the core each implement.

Every value carries bounds that hold for all inputs, so its width follows and nothing can wrap.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from bitsde.compiler.dag import Vertex, ordered

MAX_WIDTH = 63


@dataclass(frozen=True, eq=False, repr=False)
class Int(Vertex):
    """An integer from `low` to `high`."""

    low: int
    high: int

    @property
    def signed(self) -> bool:
        return self.low < 0

    @property
    def magnitude_bits(self) -> int:
        return max(self.high, ~self.low, 0).bit_length()

    @property
    def width(self) -> int:
        return max(1, self.magnitude_bits + self.signed)

    def __add__(self, other: Int | int) -> Int:
        other = _cast(other)
        if _ZERO in (self, other):
            return self if other == _ZERO else other
        return _make("add", (self, other), self.low + other.low, self.high + other.high)

    def __sub__(self, other: Int | int) -> Int:
        other = _cast(other)
        if other == _ZERO:
            return self
        return _make("sub", (self, other), self.low - other.high, self.high - other.low)

    def __rsub__(self, other: int) -> Int:
        return literal(other) - self

    def __neg__(self) -> Int:
        return 0 - self

    def __mul__(self, other: Int | int) -> Int:
        other = _cast(other)
        for factor, rest in ((self, other), (other, self)):
            if factor.op == "literal" and abs(factor.low).bit_count() == 1:
                shifted = rest << (abs(factor.low).bit_length() - 1)
                return -shifted if factor.signed else shifted
            if (factor.low, factor.high) == (0, 1):
                return select(factor, rest, 0)
        corners = [a * b for a in (self.low, self.high) for b in (other.low, other.high)]
        return _make("mul", (self, other), min(corners), max(corners))

    def __lshift__(self, amount: Int | int) -> Int:
        amount = _cast(amount)
        corners = [a << n for a in (self.low, self.high) for n in (amount.low, amount.high)]
        return self if amount == _ZERO else _make("shl", (self, amount), min(corners), max(corners))

    def __rshift__(self, amount: Int | int) -> Int:
        """Shift right, rounding down."""
        amount = _cast(amount)
        corners = [a >> n for a in (self.low, self.high) for n in (amount.low, amount.high)]
        return self if amount == _ZERO else _make("shr", (self, amount), min(corners), max(corners))

    def __and__(self, mask: Int | int) -> Int:
        mask = _cast(mask)
        assert not mask.signed
        return _make(
            "and", (self, mask), 0, mask.high if self.signed else min(self.high, mask.high)
        )

    def __or__(self, other: Int | int) -> Int:
        other = _cast(other)
        if _ZERO in (self, other):
            return self if other == _ZERO else other
        return self._bitwise("or", other)

    def __xor__(self, other: Int | int) -> Int:
        return self._bitwise("xor", _cast(other))

    def _bitwise(self, op: str, other: Int) -> Int:
        assert not self.signed
        assert not other.signed
        return _make(op, (self, other), 0, 2 ** max(self.width, other.width) - 1)

    def __abs__(self) -> Int:
        if not self.signed:
            return self
        return _make("abs", (self,), max(0, -self.high), max(self.high, -self.low))

    def bits(self, start: int, count: int) -> Int:
        return (self >> start) & (2**count - 1)


@dataclass(frozen=True)
class Program:
    """Named outputs over named ports. Names are ours, never a user's: they appear in code."""

    outputs: Mapping[str, Int]

    @cached_property
    def values(self) -> list[Int]:
        return ordered(self.outputs.values())

    @property
    def multipliers(self) -> int:
        return sum(value.op == "mul" for value in self.values)

    @property
    def ports(self) -> dict[str, Int]:
        """The inputs that change from clock to clock."""
        return {value.data[0]: value for value in self.values if value.op == "port"}

    @property
    def registers(self) -> dict[str, Int]:
        """The inputs that stay fixed during a job."""
        return {value.data[0]: value for value in self.values if value.op == "register"}


def literal(value: int) -> Int:
    return Int("literal", (), value, value, value)


def port(name: str, low: int, high: int) -> Int:
    return Int("port", (), (name, low, high), low, high)


def register(name: str, low: int, high: int) -> Int:
    return Int("register", (), (name, low, high), low, high)


_ZERO = literal(0)


def _cast(value: Int | int) -> Int:
    return value if isinstance(value, Int) else literal(int(value))


def _make(op: str, args: tuple[Int, ...], low: int, high: int, data: object = None) -> Int:
    if low == high:
        return literal(low)
    value = Int(op, args, data, low, high)
    if value.magnitude_bits >= MAX_WIDTH:
        raise OverflowError(f"an intermediate value needs {value.width} bits")
    return value


def round_to_odd(value: Int, bits: int) -> Int:
    """Drop `bits` bits and set the last one if any was set: no bias, and no carry chain."""
    if bits <= 0:
        return value << -bits
    if value.op == "round_odd":
        value, bits = value.args[0], bits + value.data
    bits = min(bits, value.magnitude_bits + 1)
    low, high = ((end >> bits) | bool(end % 2**bits) for end in (value.low, value.high))
    return _make("round_odd", (value,), low, high, bits)


def round_to_even(value: Int, bits: int) -> Int:
    """Drop `bits` bits, rounding to nearest and ties to even."""
    if bits <= 0:
        return value << -bits
    if value.op == "round_odd" and bits >= 2:  # with two bits to spare it changed nothing
        value, bits = value.args[0], bits + value.data
    ends = (value.low, value.high)
    low, high = ((end + 2 ** (bits - 1) - 1 + (end >> bits & 1)) >> bits for end in ends)
    return _make("round_even", (value,), low, high, bits)


def less(left: Int, right: Int) -> Int:
    if right.op == "literal":
        return outside(left, right.low, max(left.high, right.low))
    return _make("less", (left, right), int(left.high < right.low), int(left.low < right.high))


def is_zero(value: Int) -> Int:
    possible = value.low <= 0 <= value.high
    return _make("is_zero", (value,), int(value == _ZERO), int(possible))


def outside(value: Int, low: int, high: int) -> Int:
    """1 if `clamp` would change the value, else 0."""
    always, ever = value.high < low or value.low > high, value.low < low or value.high > high
    limits = (max(low, value.low), min(high, value.high))
    return _make("outside", (value,), int(always), int(ever), limits)


def clamp(value: Int, low: int, high: int) -> Int:
    limits = tuple(min(max(end, low), high) for end in (value.low, value.high))
    if limits == (value.low, value.high):
        return value
    return _make("clamp", (value,), limits[0], limits[1], limits)


def minimum(left: Int, right: Int) -> Int:
    for bound, rest in ((left, right), (right, left)):
        if bound.op == "literal":
            return clamp(rest, min(rest.low, bound.low), bound.low)
    return _make("min", (left, right), min(left.low, right.low), min(left.high, right.high))


def maximum(left: Int, right: Int) -> Int:
    for bound, rest in ((left, right), (right, left)):
        if bound.op == "literal":
            return clamp(rest, bound.low, max(rest.high, bound.low))
    return _make("max", (left, right), max(left.low, right.low), max(left.high, right.high))


def select(condition: Int, chosen: Int | int, otherwise: Int | int) -> Int:
    chosen, otherwise = _cast(chosen), _cast(otherwise)
    if condition.op == "literal":
        return chosen if condition.low else otherwise
    low, high = min(chosen.low, otherwise.low), max(chosen.high, otherwise.high)
    return _make("select", (condition, chosen, otherwise), low, high)


def lookup(entries: Iterable[int], index: Int) -> Int:
    table = tuple(int(entry) for entry in entries)
    assert 0 <= index.low <= index.high < len(table)
    reached = table[index.low : index.high + 1]
    return _make("lookup", (index,), min(reached), max(reached), table)


def assume(value: Int, low: int, high: int) -> Int:
    """`value` with tighter bounds that the caller has proved. The model checks them."""
    low, high = max(low, value.low), min(high, value.high)
    if (low, high) == (value.low, value.high):
        return value
    return _make("assume", (value,), low, high, (low, high))
