"""A RAM with one write port and one read port."""

from typing import Any

from amaranth import Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from .target import target_of


class Ram(wiring.Component):
    """`read_data` follows `read_address` by `LATENCY` clocks, and a write takes one clock.

    A word must not be read while it is written. That spares synthesis the logic that would define
    the outcome.
    """

    LATENCY = 1

    def __init__(self, shape: Any, depth: int) -> None:
        self.depth = depth
        super().__init__(
            {
                "write": In(1),
                "write_address": In(range(depth)),
                "write_data": In(shape),
                "read_address": In(range(depth)),
                "read_data": Out(shape),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        width = len(Value.cast(self.read_data))
        attrs = {"no_rw_check": 1, **target_of(platform).ram}
        m.submodules.words = words = Memory(shape=width, depth=self.depth, init=[], attrs=attrs)
        # Yosys heeds the attribute only for a register that it merges into the port itself.
        write = words.write_port()
        read = words.read_port(domain="comb")
        held = Signal(width, reset_less=True)
        m.d.sync += held.eq(read.data)
        m.d.comb += [write.en.eq(self.write), write.addr.eq(self.write_address)]
        m.d.comb += [write.data.eq(self.write_data), read.addr.eq(self.read_address)]
        m.d.comb += self.read_data.eq(held)
        return m
