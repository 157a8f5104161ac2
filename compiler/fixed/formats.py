"""The rules that choose fixed-point formats from ranges. docs/number-formats.md explains them."""

import math
from dataclasses import dataclass

from bitsde.compiler.dag import ordered
from bitsde.compiler.integer.fixed_point import integer_bits_for, quantise
from bitsde.compiler.stepping.euler import Recurrence, Variable
from bitsde.compiler.symbolic.graph import Node

from .ranges import Ranges

WORD_BITS = 30  # a magnitude that leaves room for a sign and a carry in the twin's 32-bit lanes
MAX_OPERAND_BITS = 30
MAX_SUM_BITS = 54
STATE_MARGIN = 1.25
NODE_MARGIN = 4
# A value keeps its resolution if its typical size is up to this many bits below its range.
_DYNAMIC_RANGE = 8


@dataclass(frozen=True)
class StateFormat:
    low: int
    high: int
    fraction_bits: int
    increment_bits: int | None  # fraction bits of the scaled increment; None if the user chose


@dataclass(frozen=True)
class Formats:
    recurrence: Recurrence
    ranges: Ranges
    precision: int  # bits of a multiplier's operand, sign included
    fraction_bits: int | None  # the user's choice for the states
    headroom: int  # extra integer bits on every range from the pilot run

    @property
    def operand_bits(self) -> int:
        return self.precision - 1

    @property
    def sum_bits(self) -> int:
        return max(WORD_BITS, self.precision + 12) + 1

    @property
    def payoff_bits(self) -> int:
        return min(WORD_BITS, self.precision + 7)

    def resolution(self, node: Node, integer_bits: int, bits: int, most: int) -> int:
        """The fraction bits that give `node` a magnitude of `bits` bits, or up to `most` where
        its typical value is far below its range."""
        fraction_bits = bits - integer_bits
        if typical := self.ranges.extents[node].typical:
            needed = bits - _DYNAMIC_RANGE - integer_bits_for(typical)
            fraction_bits = max(fraction_bits, needed)
        return min(fraction_bits, most - integer_bits)

    def limit_bits(self, node: Node) -> int | None:
        """The integer bits that hold `node` by the pilot run, if that ever saw it leave zero."""
        largest = self.ranges.extents[node].largest
        return integer_bits_for(NODE_MARGIN * largest) + self.headroom if largest else None

    def state(self, integral: Variable) -> StateFormat:
        """Resolve the increment on every level: the state gains a bit with each bit of shift."""
        user_range = integral.state.range if integral.state and not self.headroom else None
        extents = self.ranges.extents
        largest = max(extents[integral.update].largest, *map(abs, self._initial(integral)))
        integer_bits = integer_bits_for(STATE_MARGIN * largest) + self.headroom
        if user_range:
            integer_bits = integer_bits_for(max(map(abs, user_range)))

        if integral.state and self.fraction_bits is not None:
            fraction_bits, increment_bits = self.fraction_bits, None
            integer_bits = max(integer_bits, 1 - fraction_bits)
        else:
            _, increment, shift = _advance(integral).args
            most_shift = int(self.ranges.bounds(shift)[1])
            bits = integer_bits + most_shift + self._increment_bits(increment, integer_bits)
            bits = WORD_BITS if WORD_BITS < bits <= WORD_BITS + 3 else bits
            fraction_bits = min(max(bits, self.precision + 2), MAX_SUM_BITS) - integer_bits
            increment_bits = fraction_bits - most_shift

        if user_range:
            low, high = (quantise(end, fraction_bits) for end in user_range)
            return StateFormat(low, max(high, low + 1), fraction_bits, increment_bits)
        size = 2 ** (integer_bits + fraction_bits)
        unsigned = integral.state and integral.state.boundary in ("positive", "absolute")
        return StateFormat(0 if unsigned else -size, size - 1, fraction_bits, increment_bits)

    def _initial(self, integral: Variable) -> tuple[float, float]:
        return self.ranges.bounds(integral.initial)

    def _increment_bits(self, increment: Node, integer_bits: int) -> int:
        if increment.op == "constant":
            return shortest(increment.data, self.precision + 2)[1]
        typical = self.ranges.extents[increment].typical or math.ldexp(1, integer_bits)
        # Noise makes rounding errors cancel. Without it they add up, so more bits are kept.
        significant = self.precision - 5 * self.recurrence.is_random(increment)
        return significant - integer_bits_for(typical)


def _advance(integral: Variable) -> Node:
    own = (node for node in ordered([integral.update]) if node.op == "advance")
    return next(node for node in own if node.args[0].data == integral.name)


def shortest(value: float, bits: int) -> tuple[int, int]:
    """`value` in at most `bits` bits with no trailing zeros: the integer and its fraction bits."""
    fraction_bits = bits - integer_bits_for(abs(value))
    raw = quantise(value, fraction_bits)
    zeros = (raw & -raw).bit_length() - 1 if raw else fraction_bits
    return raw >> zeros if raw else 0, fraction_bits - zeros
