"""The rules that choose fixed-point formats from ranges. docs/number-formats.md explains them."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from bitsde.compiler.dag import ordered
from bitsde.compiler.integer.fixed_point import Fixed, integer_bits_for, quantise
from bitsde.compiler.integer.wide_products import MULTIPLIER_BITS, ONE_MULTIPLIER_BITS
from bitsde.compiler.pilot.ranges import Ranges
from bitsde.compiler.stepping.recurrence import CONTROL, Recurrence, Variable, noise
from bitsde.compiler.symbolic.graph import Node, variable
from bitsde.compiler.symbolic.operations import OPERATIONS

from .widths import Use

WORD_BITS = 30  # a magnitude that leaves room for a sign and a carry in the twin's 32-bit lanes
MAX_OPERAND_BITS = 30
MAX_SHARP_BITS = 43  # of an operand whose small values matter
MAX_SUM_BITS = 54
STATE_MARGIN = 1.25
NODE_MARGIN = 4
# A value keeps its resolution if its typical size is up to this many bits below its range.
_DYNAMIC_RANGE = 8
_MOST_CHANGE = 8  # of a width by its sensitivity, which a few pilot paths can misjudge
_WORTH_A_ROUNDING = 6  # the bits that a sum must save
_WORTH_A_MULTIPLIER = 2  # the bits that an operand of a step may give up to spare one
_BELOW_THE_WORDS = 3  # the bits by which a rounding stays below the error of a short random word
_WORTH_A_WORD = 3  # the bits that a value may give up to fit one
_LEAST_TABLE_BITS = 10
_SPARED_IN_A_TREE = 4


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
    needed: Mapping[Use, int]  # the fraction bits that sensitivities call for, where they are known
    is_lean: bool = False  # whether the widths are chosen signal by signal
    word_bits: int | None = None  # of Scheme 1's random words

    @property
    def spares_bits(self) -> bool:
        """Whether a value may give up a few bits to fit the twin's lanes. The small variances of a
        more precise design would drown in that round-off."""
        return self.is_lean and self.precision <= MULTIPLIER_BITS + 1

    @cached_property
    def drowned_bits(self) -> int:
        """How many of the bits that sensitivities call for are lost in the noise's own error. A
        word of q bits is about 2^-(q/2 + 2) from the normal value that the correction takes."""
        uses = [(noise(j), None) for j in self.recurrence.noise_inputs]
        if not self.spares_bits or not self.word_bits:
            return 0
        finest = max((self.needed.get(use, 0) for use in uses), default=0)
        return max(finest - (self.word_bits // 2 + 2) - _BELOW_THE_WORDS, 0)

    @property
    def operand_bits(self) -> int:
        return self.precision - 1

    @property
    def sum_bits(self) -> int:
        return max(WORD_BITS, self.precision + 12) + 1

    @property
    def payoff_bits(self) -> int:
        return min(WORD_BITS, self.precision + 7)

    @property
    def result_bits(self) -> int:
        """Several outputs share one format, although their sizes may differ much."""
        return self.payoff_bits if self.recurrence.outputs == 1 else WORD_BITS

    def noise_bits(self, *, in_a_tree: bool) -> int:
        """The fraction bits of a Brownian increment, whose table is rounded to nearest. In a tree,
        neighbours add up to their parent exactly, so their errors cancel and fewer bits do."""
        usual, uses = self.precision - 6, [(noise(j), None) for j in self.recurrence.noise_inputs]
        bits = max(12, *(min(self.fitted(use, usual + 1) - 1, usual) for use in uses))
        return bits - _SPARED_IN_A_TREE * (in_a_tree and all(use in self.needed for use in uses))

    @cached_property
    def phase_bits(self) -> Counter[Node]:
        """The extra bits of the sums and products that make up the argument of a sine or cosine.

        Other values need a fixed number of significant bits. A phase needs as many after the point
        when it has grown to 100 as when it was 1.
        """
        updates = {variable(each.name): each.update for each in self.recurrence.variables}
        extra = Counter[Node]()
        for node in ordered([*updates.values(), self.recurrence.payoff]):
            if node.args and not node.uniform and OPERATIONS[node.op].periodic:
                bits = integer_bits_for(self.ranges.extents[node.args[0]].largest)
                pending = [node.args[0]]
                while pending:
                    if extra[part := pending.pop()] < bits and _is_phase_part(part, updates):
                        extra[part] = bits
                        pending += [updates[part]] if part in updates else part.args
        return extra

    def resolution(self, node: Node, integer_bits: int, bits: int, most: int) -> int:
        """The fraction bits that give `node` a magnitude of `bits` bits, or up to `most` where
        its typical value is far below its range."""
        fraction_bits = bits - integer_bits
        if typical := self.ranges.extents[node].typical:
            needed = bits - _DYNAMIC_RANGE - integer_bits_for(typical)
            fraction_bits = max(fraction_bits, needed)
        return min(fraction_bits, most - integer_bits)

    def fitted(self, use: Use, usual: int) -> int:
        """The fraction bits that `use` needs, or the `usual` ones if that is unknown."""
        return min(max(self.needed.get(use, usual), usual - _MOST_CHANGE), usual + _MOST_CHANGE)

    def operand_resolution(self, use: Use, integer_bits: int, bits: int, most: int) -> int:
        """As `resolution`, but fitted to the use. Multipliers are scarce, so an operand gives up a
        bit to fit one alone, or a few bits to fit one with its adders."""
        usual = self.resolution(use[0], integer_bits, bits, most)
        if use not in self.needed:
            return usual
        bits = min(max(integer_bits + self.fitted(use, usual), 2), most)
        if use[1] in self.recurrence.step_nodes:
            if integer_bits + self.needed[use] - self.drowned_bits <= MULTIPLIER_BITS:
                bits = min(bits, integer_bits + usual)
            if bits - _WORTH_A_MULTIPLIER <= ONE_MULTIPLIER_BITS:
                bits = min(bits, ONE_MULTIPLIER_BITS)
        return bits - (bits == MULTIPLIER_BITS + 1) - integer_bits

    def sum_resolution(self, node: Node, integer_bits: int, finest: int) -> int:
        """The fraction bits for the arguments of a sum, of which one has `finest`."""
        usual = min(self.resolution(node, integer_bits, self.sum_bits, MAX_SUM_BITS), finest)
        needed = 2 + max(self.fitted((arg, node), usual - 2) for arg in node.args)
        return usual if usual - _WORTH_A_ROUNDING < needed < usual else needed

    def within_a_word(self, node: Node, integer_bits: int, fraction_bits: int) -> int:
        """`fraction_bits`, or fewer if `node` then fits the twin's lanes, and its typical
        value still has nearly the bits of an operand."""
        fitting, typical = WORD_BITS + 1 - integer_bits, self.ranges.extents[node].typical
        if (
            not self.spares_bits
            or not typical
            or node in self.ranges.sharp
            or self.phase_bits[node]
        ):
            return fraction_bits
        is_enough = fitting + integer_bits_for(typical) >= self.operand_bits - _WORTH_A_WORD
        return min(fraction_bits, fitting) if is_enough else fraction_bits

    def table_bits(self, node: Node, integer_bits: int) -> int:
        """The significant bits of the function `node`, whose values have `integer_bits`."""
        bits = integer_bits + self.fitted((node, None), self.operand_bits - integer_bits)
        return min(max(bits, _LEAST_TABLE_BITS), self.operand_bits)

    def most_operand_bits(self, node: Node) -> int:
        return MAX_SHARP_BITS if node in self.ranges.sharp else MAX_OPERAND_BITS

    def limit_bits(self, node: Node) -> int | None:
        """The integer bits that hold `node` by the pilot run, if that ever saw it leave zero."""
        largest = self.ranges.extents[node].largest
        return integer_bits_for(NODE_MARGIN * largest) + self.headroom if largest else None

    def root_slack(self, root: Node, argument: Fixed) -> int:
        """How far round-off alone may take the argument of `root` below zero, in its last place."""
        size = self.ranges.touching_roots.get(root)
        return quantise(size, argument.fraction_bits + 6 - self.precision) + 1 if size else 0

    def state(self, integral: Variable) -> StateFormat:
        """The format of a variable that sums increments. It is fine enough to resolve an increment
        on every level, so it gains a fraction bit for each bit by which those are shifted."""
        if integral.exact:
            most, fraction_bits = integral.exact
            return StateFormat(0, most << fraction_bits, fraction_bits, None)
        user_range = integral.state.range if integral.state and not self.headroom else None
        nodes = self.recurrence.step_nodes
        holds = (node for node in nodes if node.op == "hold" and node.data == integral.name)
        advance = next(
            (n for n in nodes if n.op == "advance" and n.args[0].data == integral.name), None
        )
        largest = max(*map(self._reach, holds), *map(abs, self._initial(integral)))
        # A push need not make events more frequent, nor a control large, so those get more room.
        is_pushed = advance and not self.recurrence.draws and integral.node != CONTROL
        margin = STATE_MARGIN if is_pushed else NODE_MARGIN
        integer_bits = integer_bits_for(margin * largest) + self.headroom
        if user_range:
            integer_bits = integer_bits_for(max(map(abs, user_range)))

        if integral.state and self.fraction_bits is not None:
            fraction_bits, increment_bits = self.fraction_bits, None
            integer_bits = max(integer_bits, 1 - fraction_bits)
        elif advance is None:  # only events move it
            fraction_bits = self.resolution(integral.update, integer_bits, WORD_BITS, MAX_SUM_BITS)
            increment_bits = None
        else:
            _, increment, shift = advance.args
            most_shift = int(self.ranges.bounds(shift)[1])
            bits = self._increment_bits(increment, integer_bits)
            bits = integer_bits + most_shift + self.fitted((increment, advance), bits)
            spared = _WORTH_A_WORD * (1 + self.spares_bits)
            bits = WORD_BITS if WORD_BITS < bits <= WORD_BITS + spared else bits
            fraction_bits = min(max(bits, self.precision + 2), MAX_SUM_BITS) - integer_bits
            increment_bits = fraction_bits - most_shift

        if user_range:
            low, high = (quantise(end, fraction_bits) for end in user_range)
            return StateFormat(low, max(high, low + 1), fraction_bits, increment_bits)
        size = 2 ** (integer_bits + fraction_bits)
        unsigned = integral.state and integral.state.boundary in ("positive", "absolute")
        return StateFormat(0 if unsigned else -size, size - 1, fraction_bits, increment_bits)

    def _reach(self, node: Node) -> float:
        """The largest size of a `hold`, with what it would be after an event that never fired."""
        choices = node.args[0].args[1:] if node.args[0].op == "select" else ()
        return max(self.ranges.extents[each].largest for each in (node, *choices))

    def _initial(self, integral: Variable) -> tuple[float, float]:
        return self.ranges.bounds(integral.initial)

    def _increment_bits(self, increment: Node, integer_bits: int) -> int:
        precision = self.precision + self.phase_bits[increment]
        if increment.op == "constant":
            return shortest(increment.data, precision + 2)[1]
        typical = self.ranges.extents[increment].typical or math.ldexp(1, integer_bits)
        # Noise makes rounding errors cancel. Without it they add up, so more bits are kept.
        significant = self.precision - 5 if self.recurrence.is_random(increment) else precision
        return significant - integer_bits_for(typical)


def _is_phase_part(node: Node, updates: Mapping[Node, Node]) -> bool:
    """Noise and the results of functions are rough, so a product with them gains nothing."""
    if node.op == "mul":
        return all(_is_phase_part(arg, updates) for arg in node.args)
    return node.uniform or node in updates or node.op in ("add", "sub", "advance", "hold")


def shortest(value: float, bits: int) -> tuple[int, int]:
    """`value` in at most `bits` bits with no trailing zeros: the integer and its fraction bits."""
    fraction_bits = bits - integer_bits_for(abs(value))
    raw = quantise(value, fraction_bits)
    zeros = (raw & -raw).bit_length() - 1 if raw else fraction_bits
    return raw >> zeros if raw else 0, fraction_bits - zeros
