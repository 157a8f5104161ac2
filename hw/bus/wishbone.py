"""The core as a Wishbone B4 slave."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bitsde.compiler.design import Design
from bitsde.compiler.interface.extras import NO_EXTRAS, Extras
from bitsde.compiler.noise.bit_layout import WORD_BITS

from .register_access import WORD_BYTES, RegisterAccess


def wishbone_signature(address_bits: int) -> wiring.Signature:
    """Return the bus as the master sees it, with the member names that are usual in Amaranth."""
    return wiring.Signature(
        {
            "cyc": Out(1),
            "stb": Out(1),
            "we": Out(1),
            "adr": Out(address_bits),
            "sel": Out(WORD_BYTES),
            "dat_w": Out(WORD_BITS),
            "dat_r": In(WORD_BITS),
            "ack": In(1),
            "err": In(1),
        }
    )


class WishboneCore(wiring.Component):
    """Serves classic cycles, and answers `RegisterAccess.LATENCY` clocks after it takes one up.

    Addresses count words. A cycle that the master gives up gets no answer.
    """

    def __init__(self, design: Design, *, extras: Extras = NO_EXTRAS) -> None:
        self.design, self.extras = design, extras
        self.registers = extras.registers(design)
        signature = wishbone_signature(self.registers.address_bits)
        super().__init__({"bus": In(signature), "busy": Out(1), "irq": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.access = access = RegisterAccess(self.design, extras=self.extras)
        bus = self.bus
        working = Signal()
        wanted = Signal()
        asking = bus.cyc & bus.stb
        answer = access.done & wanted & asking
        m.d.sync += working.eq(access.start | working & ~access.done)
        m.d.sync += wanted.eq(access.start | wanted & asking)
        m.d.comb += [
            access.start.eq(asking & ~working),
            access.address.eq(bus.adr),
            access.write.eq(bus.we),
            access.write_data.eq(bus.dat_w),
            access.strobes.eq(bus.sel),
            bus.dat_r.eq(access.read_data),
            bus.ack.eq(answer & ~access.error),
            bus.err.eq(answer & access.error),
            self.busy.eq(access.busy),
            self.irq.eq(access.irq),
        ]
        return m
