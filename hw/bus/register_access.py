"""What the system buses share: one access at a time, with byte strobes and errors."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bitsde.compiler.design import Design
from bitsde.compiler.interface.histogram import FIRST_BIN, register_map
from bitsde.compiler.noise.bit_layout import WORD_BITS
from bitsde.hw.core.histogram_core import make_core
from bitsde.hw.core.register_file import READ_LATENCY
from bitsde.hw.lib.delay import delayed

WORD_BYTES = WORD_BITS // 8
_START_LATENCY = 2  # from a write to `control` until `busy` shows it


class RegisterAccess(wiring.Component):
    """A core that takes a request on `start` and pulses `done` six clocks later.

    `read_data` and `error` then hold until the next `start`. It is an error, and changes nothing,
    to use an address without a register or to write to a register that is read-only.
    """

    def __init__(self, design: Design, *, histogram: bool = False) -> None:
        self.design, self.histogram = design, histogram
        self.registers = register_map(design, histogram=histogram)
        super().__init__(
            {
                "start": In(1),
                "address": In(self.registers.address_bits),
                "write": In(1),
                "write_data": In(WORD_BITS),
                "strobes": In(WORD_BYTES),
                "done": Out(1),
                "read_data": Out(WORD_BITS),
                "error": Out(1),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.core = core = make_core(self.design, histogram=self.histogram)
        bus, write, strobes = core.bus, Signal(), Signal(WORD_BYTES)
        with m.If(self.start):
            m.d.sync += [bus.address.eq(self.address), bus.write_data.eq(self.write_data)]
            m.d.sync += [write.eq(self.write), strobes.eq(self.strobes)]

        registers = self.registers.values()
        readable = [address for each in registers for address in each.addresses]
        writable = [address for each in registers if each.writable for address in each.addresses]
        exists = bus.address.matches(*readable) | (
            bus.address >= FIRST_BIN if self.histogram else 0
        )
        allowed = Mux(write, bus.address.matches(*writable), exists)
        m.d.sync += self.error.eq(~allowed)

        # A write keeps the bytes without a strobe. The old word arrives even without `read`,
        # which would count as the end of a wide register's reading.
        asked = delayed(m, self.start, control=True)
        answered = delayed(m, asked, READ_LATENCY, control=True)
        kept = Cat((~strobe).replicate(8) for strobe in strobes)
        with m.If(answered):
            m.d.sync += self.read_data.eq(bus.read_data)
            m.d.sync += bus.write_data.eq(bus.read_data & kept | bus.write_data & ~kept)
        merged = delayed(m, answered, control=True)
        m.d.comb += [bus.read.eq(asked & ~write), bus.write.eq(merged & write)]
        m.d.comb += self.done.eq(delayed(m, merged, _START_LATENCY, control=True))
        m.d.comb += self.busy.eq(core.busy)
        return m
