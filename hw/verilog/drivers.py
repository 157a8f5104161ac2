"""Turns a module's statements into one expression for each signal that they drive."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from amaranth import Cat, Const, Mux, Shape, Signal, Value
from amaranth.hdl._ast import Assign, Concat, Operator, Part, Slice


@dataclass(frozen=True, eq=False)
class _Piece:
    """Bits of a signal, and the bit of the assigned value that the lowest of them takes."""

    signal: Signal
    bits: range
    offset: int = 0
    condition: Value | None = None


def drivers(statements: Sequence[Any], *, clocked: bool) -> Iterator[tuple[Signal, Value]]:
    """Yield each signal with its value after `statements`. Where none applies, a register keeps its
    value and a wire has its initial one."""
    signals: dict[int, Signal] = {}
    cuts = defaultdict[int, set[int]](set)
    for piece in (piece for each in _assignments(statements) for piece in _pieces(each.lhs)):
        signals[id(piece.signal)] = piece.signal
        cuts[id(piece.signal)] |= {0, piece.bits.start, piece.bits.stop, len(piece.signal)}
    spans = {key: list(pairwise(sorted(each))) for key, each in cuts.items()}
    values = {
        (key, low): (signal if clocked else Const(signal.init, signal.shape()))[low:high]
        for key, signal in signals.items()
        for low, high in spans[key]
    }

    def run(body: Sequence[Any], before: dict[Any, Value]) -> dict[Any, Value]:
        after = dict(before)
        for each in body:
            if isinstance(each, Assign):
                for piece in _pieces(each.lhs):
                    key = id(piece.signal)
                    for low, high in (span for span in spans[key] if span[0] in piece.bits):
                        new = _window(each.rhs, piece.offset + low - piece.bits.start, high - low)
                        is_certain = piece.condition is None
                        after[key, low] = (
                            new if is_certain else Mux(piece.condition, new, after[key, low])
                        )
            else:
                otherwise = after
                for patterns, inner, _ in reversed(each.cases):
                    chosen, test = run(inner, after), matches(each.test, patterns)
                    otherwise = {k: _either(test, v, otherwise[k]) for k, v in chosen.items()}
                after = dict(otherwise)
        return after

    values = run(statements, values)
    return ((each, Cat(values[key, low] for low, _ in spans[key])) for key, each in signals.items())


def matches(test: Value, patterns: Sequence[str] | None) -> Value | None:
    """The condition of a case, or None for the default."""
    if patterns is None:
        return None
    terms = []
    for pattern in patterns:
        known = [(n, bit) for n, bit in enumerate(reversed(pattern)) if bit != "-"]
        bits = test.as_unsigned() if len(known) == len(test) > 0 else Cat(test[n] for n, _ in known)
        wanted = sum(int(bit) << place for place, (_, bit) in enumerate(known))
        terms.append(bits if (len(bits), wanted) == (1, 1) else bits == Const(wanted, len(bits)))
    return Cat(terms).any()


def _window(value: Value, start: int, width: int) -> Value:
    """A slice that may reach beyond `value`, which is then extended as its shape says."""
    if start + width > len(value):
        value = Mux(1, value, Const(0, Shape(start + width, value.shape().signed)))
    return value[start : start + width]


def _either(condition: Value | None, chosen: Value, otherwise: Value) -> Value:
    return chosen if condition is None or chosen is otherwise else Mux(condition, chosen, otherwise)


def _assignments(statements: Sequence[Any]) -> Iterator[Assign]:
    for each in statements:
        if isinstance(each, Assign):
            yield each
        else:
            yield from (found for _, inner, _ in each.cases for found in _assignments(inner))


def _pieces(target: Value, low: int = 0, high: int | None = None) -> Iterator[_Piece]:
    """The bits `low` to `high` of the left side of an assignment, as pieces of signals."""
    high = len(target) if high is None else min(high, len(target))
    if low >= high:
        return
    if isinstance(target, Signal):
        yield _Piece(target, range(low, high))
    elif isinstance(target, Operator):  # a cast
        yield from _pieces(target.operands[0], low, high)
    elif isinstance(target, Slice):
        yield from _pieces(target.value, target.start + low, target.start + high)
    elif isinstance(target, Concat):
        start = 0
        for part in target.parts:
            for each in _pieces(part, max(low - start, 0), high - start):
                yield _Piece(each.signal, each.bits, each.offset + max(start - low, 0))
            start += len(part)
    else:
        assert isinstance(target, Part), f"{target!r} cannot be assigned"
        for index in range(2 ** len(target.offset)):
            start = index * target.stride
            for each in _pieces(target.value, start + low, start + high):
                yield _Piece(each.signal, each.bits, each.offset, target.offset == index)
