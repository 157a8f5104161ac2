"""Delay lines."""

from typing import Any

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .ram import Ram
from .target import target_of

_MEMORY_CLOCKS = 5  # a shorter line is cheaper in flip-flops, whatever its width


class Delay(wiring.Component):
    """`output` is `input` as it was `clocks` clocks ago. A `control` line is cleared by reset."""

    def __init__(self, shape: Any, clocks: int, *, control: bool = False) -> None:
        self.clocks, self.control = clocks, control
        super().__init__({"input": In(shape), "output": Out(shape)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        value = Value.cast(self.input)
        large = len(value) * self.clocks >= target_of(platform).delay_memory_bits
        if large and self.clocks >= _MEMORY_CLOCKS and not self.control:
            m.submodules.ring = ring = Ram(len(value), self.clocks)
            oldest = Signal(range(self.clocks), reset_less=True)
            newest = Signal(range(self.clocks), init=self.clocks - 1, reset_less=True)
            m.d.sync += [
                oldest.eq(Mux(oldest >= self.clocks - 1, 0, oldest + 1)),
                newest.eq(oldest),
            ]
            m.d.comb += [ring.write_address.eq(newest), ring.write_data.eq(value)]
            m.d.comb += [ring.write.eq(1), ring.read_address.eq(oldest)]
            value = ring.read_data
        else:
            for _ in range(self.clocks):
                stage = Signal(len(value), reset_less=not self.control)
                m.d.sync += stage.eq(value)
                value = stage
        m.d.comb += Value.cast(self.output).eq(value)
        return m


def delayed(m: Module, value: Any, clocks: int = 1, *, control: bool = False) -> Any:
    """`value`, `clocks` clocks later."""
    assert clocks >= 0
    if clocks == 0:
        return value
    if clocks < _MEMORY_CLOCKS:
        stage = Signal(value.shape(), reset_less=not control, name="stage")
        m.d.sync += stage.eq(value)
        return delayed(m, stage, clocks - 1, control=control)
    line = Delay(value.shape(), clocks, control=control)
    m.submodules += line
    m.d.comb += line.input.eq(value)
    return line.output
