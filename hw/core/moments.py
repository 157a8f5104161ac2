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
from bitsde.hw.lib.delay import registered
from bitsde.hw.lib.stages import Stages

from .cluster import sample_layout

_SUMS = ("samples", "overflows", "sum", "sum_of_squares")
_SQUARE = Stages(operand=1, products=1, terms=1, square=1)
_TREE_LEVEL = Stages(operands=1, result=1)
_TABLED_BITS = 10
_MULTIPLIER_BITS = 18


class MomentSums(wiring.Component):
    """Takes a sample from each cluster on every clock, and sums fine − coarse and its square.

    The outputs are named after their registers, and are final `latency` clocks after the last
    sample.
    """

    def __init__(self, design: Design, *, clusters: int) -> None:
        self.design = design
        registers = RegisterMap(design)
        self.at = Stages(
            difference=1,
            square=_SQUARE.latency,
            addend=ceil_log2(clusters) * _TREE_LEVEL.latency,
            added=1,
            carried=max(Accumulator.latency_for(registers[name].width) for name in _SUMS),
        )
        self.latency = self.at.latency
        totals = {name: Out(registers[name].width) for name in (*_SUMS, "faults")}
        super().__init__(
            {"clear": In(1), "inputs": In(sample_layout(design)).array(clusters), **totals}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        addends: dict[str, list[Any]] = {name: [] for name in _SUMS}
        for n, sample in enumerate(self.inputs):
            shape = signed(difference_bits(self.design))
            difference = Signal(shape, reset_less=True, name=f"difference{n}")
            m.d.sync += difference.eq(sample.fine - sample.coarse)
            addends["samples"].append(registered(m, f"valid{n}", sample.valid))
            addends["overflows"].append(registered(m, f"overflowed{n}", sample.faults.any()))
            addends["sum"].append(difference)
            addends["sum_of_squares"].append(self._square(m, f"square{n}", difference))

        for name, values in addends.items():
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

    def _square(self, m: Module, name: str, value: Any) -> Any:
        """Return `value`² within `_SQUARE.latency` clocks.

        A wide value is split as high·2^n + low, so that each product fits one multiplier.
        """
        value = registered(m, f"{name}_operand", value)  # this can sit beside the multipliers
        split = len(value) - min(self.design.options.precision, _MULTIPLIER_BITS)
        if split <= 0:
            return registered(m, name, (value * value).as_unsigned())
        low, high = value[:split], value[split:].as_signed()
        low_square = _small_square(m, f"{name}_low_low", low)
        high_square = registered(m, f"{name}_high_high", high * high)
        product = registered(m, f"{name}_high_low", high * low)
        outer = registered(m, f"{name}_outer_terms", Cat(low_square, high_square))
        cross = registered(m, f"{name}_cross_term", product.shift_left(split + 1))
        return registered(m, name, (outer + cross)[: 2 * len(value) - 1])


def _small_square(m: Module, name: str, value: Any) -> Any:
    """Return `value`² one clock later. A table serves where it can, as multipliers are scarce."""
    if len(value) > _TABLED_BITS:
        return registered(m, name, value * value)
    squares = [n * n for n in range(2 ** len(value))]
    m.submodules[name] = table = Memory(shape=2 * len(value), depth=len(squares), init=squares)
    read = table.read_port()
    m.d.comb += read.addr.eq(value)
    return read.data


def _tree(m: Module, name: str, combine: Callable[[Any, Any], Any], values: list[Any]) -> Any:
    """Combine `values` pair by pair, in `_TREE_LEVEL.latency` clocks for each level of the tree.

    A value without a partner skips a level and so arrives early, which does not change a total.
    """
    for level in range(ceil_log2(len(values))):
        results = []
        for index, (left, right) in enumerate(zip(values[::2], values[1::2], strict=False)):
            node = f"{name}_level{level}_pair{index}"
            operands = registered(m, f"{node}_left", left), registered(m, f"{node}_right", right)
            results.append(registered(m, node, combine(*operands)))
        values = results + values[2 * len(results) :]
    return values[0]
