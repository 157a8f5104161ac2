"""Exact sums of the samples and of their squares."""

from collections.abc import Callable
from operator import add, or_
from typing import Any

from amaranth import Cat, Module, Signal, signed, unsigned
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from bitsde.compiler.design import Design
from bitsde.compiler.integer.program import Program, assume, lookup, port
from bitsde.compiler.integer.wide_products import MULTIPLIER_BITS, narrow_product
from bitsde.compiler.interface.registers import RegisterMap, difference_bits
from bitsde.hw.lib.accumulator import Accumulator
from bitsde.hw.lib.delay import delayed, registered
from bitsde.hw.lib.pipeline import Pipeline, piped
from bitsde.hw.lib.stages import Stages

from .cluster import sample_layout
from .output_sums import OutputSums

_SUMS = ("samples", "overflows", "sum", "sum_of_squares")
_TREE_LEVEL = Stages(operands=1, result=1)
_TABLED_BITS = 10


class MomentSums(wiring.Component):
    """Takes a sample from each input on every clock, and sums fine − coarse and its square.

    The outputs are named after their registers, and are final `latency` clocks after the last
    sample. The sums of several outputs are not here: `addends` has what is to be added to them,
    `at.addend` clocks after the samples.
    """

    def __init__(self, design: Design, stage_delay: int, *, inputs: int) -> None:
        self.design = design
        self.squares = [Pipeline(_square(design), stage_delay) for _ in range(inputs)]
        registers = RegisterMap(design)
        self.at = Stages(
            difference=1,
            operand=1,
            square=self.squares[0].latency,
            addend=ceil_log2(inputs) * _TREE_LEVEL.latency,
            added=1,
            carried=max(Accumulator.latency_for(registers[name].width) for name in _SUMS),
        )
        self.latency = self.at.latency
        totals = {name: Out(registers[name].width) for name in (*_SUMS, "faults")}
        if design.outputs > 1:
            bits, more = difference_bits(design), ceil_log2(inputs)
            shapes = {"sum": signed(bits + more), "sum_of_squares": unsigned(2 * bits + more)}
            totals["addends"] = Out(wiring.Signature({k: Out(v) for k, v in shapes.items()}))
            self.latency = max(self.latency, self.at.addend + OutputSums.latency_for(registers))
        super().__init__(
            {"clear": In(1), "inputs": In(sample_layout(design)).array(inputs), **totals}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        addends: dict[str, list[Any]] = {name: [] for name in _SUMS}
        several = self.design.outputs > 1
        for n, sample in enumerate(self.inputs):
            shape = signed(difference_bits(self.design))
            difference = Signal(shape, reset_less=True, name=f"difference{n}")
            m.d.sync += difference.eq(sample.fine - sample.coarse)
            counts, faults = sample.valid, sample.faults.any()
            if several:
                counts, faults = sample.last, sample.last & faults
            addends["samples"].append(registered(m, f"valid{n}", counts))
            addends["overflows"].append(registered(m, f"overflowed{n}", faults))
            wait = self.at.square - self.at.difference if several else 0
            addends["sum"].append(delayed(m, f"waiting{n}", difference, wait))
            # The last free multipliers of a full part can be far from the subtraction.
            operand = registered(m, f"operand{n}", difference)
            square = piped(m, f"square{n}", self.squares[n], {"value": operand})
            addends["sum_of_squares"].append(Cat(*square.values()))

        for name, values in addends.items():
            if several and name in self.addends.signature.members:
                m.d.comb += getattr(self.addends, name).eq(
                    _tree(m, name, add, values, in_step=True)
                )
                continue
            addend, total = _tree(m, name, add, values), getattr(self, name)
            accumulator = Accumulator(addend.shape(), len(total))
            m.submodules[f"{name}_accumulator"] = accumulator
            m.d.comb += [accumulator.clear.eq(self.clear), accumulator.addend.eq(addend)]
            m.d.comb += total.eq(accumulator.total)
        faults = _tree(m, "faults", or_, [sample.faults for sample in self.inputs])
        m.d.sync += self.faults.eq(self.faults | faults)
        with m.If(self.clear):
            m.d.sync += self.faults.eq(0)
        return m


def _square(design: Design) -> Program:
    """A wide value is split as high·2^n + low, so that each product fits one multiplier. A table
    or a few adders serve where they can, as multipliers are scarce. The outputs are the pieces of
    the square from the lowest up, since the whole can be wider than a program's values."""
    bits = difference_bits(design)
    value = port("value", -(2 ** (bits - 1)), 2 ** (bits - 1) - 1)
    precision = design.options.usual_precision(design.recurrence)
    if (split := bits - min(precision, MULTIPLIER_BITS + 1)) <= 0:
        square = value * value
        return Program({"square": assume(square, 0, square.high)})
    low, high = value.bits(0, split), value >> split
    low_square = (
        lookup((n * n for n in range(2**split)), low) if split <= _TABLED_BITS else low * low
    )
    outer = assume(high * high, 0, high.low**2) << split | low_square >> split
    upper = assume(outer + (narrow_product(low, high) << 1), 0, value.low**2 >> split)
    return Program({"lower": low_square.bits(0, split), "upper": upper})


def _tree(
    m: Module,
    name: str,
    combine: Callable[[Any, Any], Any],
    values: list[Any],
    in_step: bool = False,
) -> Any:
    """Combine `values` pair by pair, in `_TREE_LEVEL.latency` clocks for each level of the tree.

    A value without a partner skips a level and so arrives early, which does not change a total.
    It waits only if all are to stay `in_step`.
    """
    for level in range(ceil_log2(len(values))):
        results = []
        for index, (left, right) in enumerate(zip(values[::2], values[1::2], strict=False)):
            node = f"{name}_level{level}_pair{index}"
            operands = registered(m, f"{node}_left", left), registered(m, f"{node}_right", right)
            results.append(registered(m, node, combine(*operands)))
        wait = _TREE_LEVEL.latency if in_step else 0
        values = results + [
            delayed(m, f"{name}_odd{level}", x, wait) for x in values[2 * len(results) :]
        ]
    return values[0]
