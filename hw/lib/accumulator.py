"""A wide accumulator that keeps its carry chains short."""

from typing import Any

from amaranth import Cat, Module, Shape, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

_CHUNK_BITS = 32


class Accumulator(wiring.Component):
    """Adds `addend` on every clock. Carries move on one chunk a clock, so `total` is exact once
    the addend has been zero for `latency` clocks. It has `clear`, and no reset."""

    def __init__(self, addend: Shape, width: int) -> None:
        self.latency = self.latency_for(width)
        total = Shape(width, addend.signed)
        super().__init__({"clear": In(1), "addend": In(addend), "total": Out(total)})

    @staticmethod
    def latency_for(width: int) -> int:
        return -(-width // _CHUNK_BITS)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        extended = Signal(len(self.total))
        m.d.comb += extended.eq(self.addend)
        carry_in: Any = 0
        for index, start in enumerate(range(0, len(self.total), _CHUNK_BITS)):
            part = extended[start : start + _CHUNK_BITS]
            chunk = Signal(len(part), reset_less=True, name=f"chunk{index}")
            carry = Signal(reset_less=True, name=f"carry{index}")
            m.d.sync += Cat(chunk, carry).eq(chunk + part + carry_in)
            with m.If(self.clear):
                m.d.sync += Cat(chunk, carry).eq(0)
            m.d.comb += self.total[start : start + len(part)].eq(chunk)
            carry_in = carry
        return m
