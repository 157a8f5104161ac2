"""Writes Amaranth values as Verilog expressions in which every operand has its operator's width."""

import operator
from collections.abc import Callable
from itertools import groupby

from amaranth import Const, Shape, Signal, Value
from amaranth.hdl._ast import Concat, Operator, Part, Slice, SwitchValue
from amaranth.utils import exact_log2

from .drivers import matches

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_REDUCTIONS = {"b": "|", "r|": "|", "r&": "&", "r^": "^"}


class Expressions:
    """`read` gives the text for some bits of a signal. Verilog can select bits of a name alone, so
    `keep` must make a wire of some width for a text, and return it as a signal."""

    def __init__(
        self, read: Callable[[Signal, int, int], str], keep: Callable[[str, int], Signal]
    ) -> None:
        self._read, self._keep = read, keep

    def whole(self, value: Value) -> str:
        return self.bits(value, 0, len(value))

    def bits(self, value: Value, start: int, width: int) -> str:
        """The text for `width` bits of `value` from `start` up, extended as its shape says."""
        if isinstance(value, Const):
            return literal(value.value >> start, width)
        if isinstance(value, SwitchValue):
            return self._choice(value, start, width)
        if isinstance(value, Operator) and (text := self._at_any_width(value, start, width)):
            return text
        if (inside := max(len(value) - start, 0)) >= width:
            return self._within(value, start, width)
        lower = [self.bits(value, start, inside)] if inside else []
        if not value.shape().signed:
            return _joined([literal(0, width - inside), *lower])
        return _joined([self.bits(value, len(value) - 1, 1)] * (width - inside) + lower)

    def _choice(self, value: SwitchValue, start: int, width: int) -> str:
        cases = [(matches(value.test, patterns), each) for patterns, each in value.cases]
        if [patterns for patterns, _ in value.cases] == [("0" * len(value.test),), None]:
            (_, if_zero), (_, otherwise) = cases  # a `Mux`
            if isinstance(value.test, Const):
                return self.bits(otherwise if value.test.value else if_zero, start, width)
            cases = [(value.test.any(), otherwise), (None, if_zero)]
        text = literal(0, width)
        for condition, each in reversed(cases):
            chosen = self.bits(each, start, width)
            text = chosen if condition is None else f"({self.whole(condition)} ? {chosen} : {text})"
        return text

    def _at_any_width(self, value: Operator, start: int, width: int) -> str | None:
        """For the operations whose low bits depend on nothing above them."""
        symbol, operands = value.operator, value.operands
        if symbol in ("&", "|", "^"):
            return f"({f' {symbol} '.join(self.bits(each, start, width) for each in operands)})"
        if symbol not in ("+", "-", "<<"):
            return None
        left = self.bits(operands[0], 0, start + width)
        if len(operands) == 1:
            text = f"(-{left})"
        else:
            size = max(len(operands[1]), 1) if symbol == "<<" else start + width
            text = f"({left} {symbol} {self.bits(operands[1], 0, size)})"
        return self._read(self._keep(text, start + width), start, width) if start else text

    def _within(self, value: Value, start: int, width: int) -> str:
        if isinstance(value, Signal):
            return self._read(value, start, width)
        if isinstance(value, Slice):
            return self.bits(value.value, value.start + start, width)
        if isinstance(value, Part):
            place = value.offset.shift_left(exact_log2(value.stride))
            return self.bits(value.value >> place, start, width)
        if isinstance(value, Concat):
            texts = []
            for part in value.parts:
                if (taken := min(len(part), start + width) - max(start, 0)) > 0:
                    texts.append(self.bits(part, max(start, 0), taken))
                start -= len(part)
            return _joined(texts[::-1])
        symbol, operands = value.operator, value.operands
        if symbol in ("s", "u"):
            return self.bits(operands[0], start, width)
        if symbol == "~":
            return f"(~{self.bits(operands[0], start, width)})"
        if symbol in ("*", ">>"):
            text = self._product(*operands) if symbol == "*" else self._shifted(*operands)
            return self._read(self._keep(text, len(value)), start, width)
        return self._reduced(value) if symbol in _REDUCTIONS else self._compared(symbol, *operands)

    def _product(self, *factors: Value) -> str:
        """The factors keep their own widths, or synthesis would take them for wider ones."""
        if not any(each.shape().signed for each in factors):
            return " * ".join(f"$unsigned({self.whole(each)})" for each in factors)
        sizes = (len(each) + (not each.shape().signed) for each in factors)
        return " * ".join(
            f"$signed({self.bits(f, 0, n)})" for f, n in zip(factors, sizes, strict=True)
        )

    def _shifted(self, value: Value, amount: Value) -> str:
        text, by = self.whole(value), self.bits(amount, 0, max(len(amount), 1))
        return f"$signed({text}) >>> {by}" if value.shape().signed else f"{text} >> {by}"

    def _reduced(self, value: Operator) -> str:
        (operand,) = value.operands
        if len(operand) <= 1:
            return self.whole(operand) if len(operand) else literal(value.operator == "r&", 1)
        return f"({_REDUCTIONS[value.operator]}{self.whole(operand)})"

    def _compared(self, symbol: str, left: Value, right: Value) -> str:
        assert symbol in ("==", "!=", *_ORDERS), f"{symbol} has no Verilog here"
        if symbol in _ORDERS:
            outcomes = {_ORDERS[symbol](a, b) for a in _ends(left) for b in _ends(right)}
            if len(outcomes) == 1:
                return literal(outcomes.pop(), 1)
        shape = Shape._unify(each.shape() for each in (left, right))
        texts = [self.bits(each, 0, max(shape.width, 1)) for each in (left, right)]
        if symbol in _ORDERS:
            texts = [f"${'un' * (not shape.signed)}signed({each})" for each in texts]
        return f"({f' {symbol} '.join(texts)})"


def literal(number: int, width: int) -> str:
    return f"{width}'h{number % 2**width:x}"


def _ends(value: Value) -> tuple[int, ...]:
    if isinstance(value, Const):
        return (value.value,)
    lowest = -(2 ** len(value) // 2) * value.shape().signed
    return lowest, lowest + 2 ** len(value) - 1


def _joined(texts: list[str]) -> str:
    runs = [(text, len(list(same))) for text, same in groupby(texts)]
    parts = [text if count == 1 else f"{{{count}{{{text}}}}}" for text, count in runs]
    return parts[0] if len(parts) == 1 else f"{{{', '.join(parts)}}}"
