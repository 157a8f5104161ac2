"""The core on its own register bus."""

from typing import Any

from amaranth import Module
from amaranth.lib import wiring

from bitsde.compiler.design import Design
from bitsde.compiler.interface.extras import NO_EXTRAS, Extras
from bitsde.hw.core.queued_core import make_core
from bitsde.hw.lib.delay import registered

from .register_access import interrupt, is_a_start


class NativeCore(wiring.Component):
    """Has the ports of the core inside, but `busy` rises on the clock after the write of a start,
    before the core has decoded it. It adds `irq`."""

    def __init__(self, design: Design, *, extras: Extras = NO_EXTRAS) -> None:
        self._core = make_core(design, extras)
        self.design, self.registers = design, self._core.registers
        super().__init__({**self._core.signature.members, "irq": wiring.Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.core = core = self._core
        *own, _ = self.signature.flatten(self)
        ports = zip(own, core.signature.flatten(core), strict=True)
        for (_, member, outer), (*_, inner) in ports:
            m.d.comb += inner.eq(outer) if member.flow == wiring.In else outer.eq(inner)
        bus = self.bus
        starts = bus.write & is_a_start(self.registers, bus.address, bus.write_data)
        m.d.comb += self.busy.eq(core.busy | registered(m, "starting", starts, control=True))
        m.d.comb += self.irq.eq(interrupt(m, self.registers, bus, self.busy))
        return m
