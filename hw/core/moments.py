"""Exact sums of the samples and of their squares."""

from collections.abc import Callable
from operator import add, or_
from typing import Any

from amaranth import Cat, Module, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from bitsde.compiler.design import Design
from bitsde.compiler.interface.registers import RegisterMap, difference_bits
from bitsde.hw.lib.accumulator import Accumulator
from bitsde.hw.lib.delay import delayed

from .cluster import sample_layout

_SUMS = ("samples", "overflows", "sum", "sum_of_squares")
_SQUARE_LATENCY = 4
_CARRY_LATENCY = 4
_TABLED_BITS = 10


class MomentSums(wiring.Component):
    """Takes a sample from each cluster on every clock. The outputs are named after their
    registers, and are final `latency` clocks after the last sample."""

    def __init__(self, design: Design, *, clusters: int) -> None:
        self.design = design
        self.latency = 1 + _SQUARE_LATENCY + 2 * ceil_log2(clusters) + _CARRY_LATENCY + 1
        registers = RegisterMap(design)
        totals = {name: Out(registers[name].width) for name in (*_SUMS, "faults")}
        super().__init__(
            {"clear": In(1), "inputs": In(sample_layout(design)).array(clusters), **totals}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        addends: dict[str, list[Any]] = {name: [] for name in _SUMS}
        for sample in self.inputs:
            difference = Signal(signed(difference_bits(self.design)), reset_less=True)
            m.d.sync += difference.eq(sample.fine - sample.coarse)
            addends["samples"].append(delayed(m, sample.valid))
            addends["overflows"].append(delayed(m, sample.faults.any()))
            addends["sum"].append(difference)
            addends["sum_of_squares"].append(self._square(m, difference))

        for name, values in addends.items():
            addend, total = _tree(m, add, values), getattr(self, name)
            m.submodules[name] = accumulator = Accumulator(addend.shape(), len(total))
            m.d.comb += [accumulator.clear.eq(self.clear), accumulator.addend.eq(addend)]
            m.d.comb += total.eq(accumulator.total)
        m.d.sync += self.faults.eq(self.faults | _tree(m, or_, [s.faults for s in self.inputs]))
        with m.If(self.clear):
            m.d.sync += self.faults.eq(0)
        return m

    def _square(self, m: Module, value: Any) -> Any:
        """(high·2^n + low)² from three products, none wider than one multiplier."""
        value = delayed(m, value)  # a register of its own, which can sit beside the multipliers
        split = len(value) - self.design.options.precision
        if split <= 0:
            return delayed(m, (value * value).as_unsigned())
        low, high = value[:split], value[split:].as_signed()
        outer = Cat(_small_square(m, low), delayed(m, high * high))
        cross = delayed(m, high * low).shift_left(split + 1)
        return delayed(m, (delayed(m, outer) + delayed(m, cross))[: 2 * len(value) - 1])


def _small_square(m: Module, value: Any) -> Any:
    """`value`², a clock later. Multipliers are scarcer than block RAMs."""
    if len(value) > _TABLED_BITS:
        return delayed(m, value * value)
    squares = [n * n for n in range(2 ** len(value))]
    table = Memory(shape=2 * len(value), depth=len(squares), init=squares)
    m.submodules += table
    read = table.read_port()
    m.d.comb += read.addr.eq(value)
    return read.data


def _tree(m: Module, combine: Callable[[Any, Any], Any], values: list[Any]) -> Any:
    """Pairwise, with a clock for the way and one to combine. Samples may arrive in any order."""
    while len(values) > 1:
        odd_one = values[len(values) // 2 * 2 :]
        pairs = zip(values[::2], values[1::2], strict=False)
        values = [delayed(m, combine(delayed(m, a), delayed(m, b))) for a, b in pairs] + odd_one
    return values[0]
