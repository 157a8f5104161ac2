"""The part that AXI4-Lite and Wishbone share: one access at a time, with strobes and errors."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bitsde.compiler.design import Design
from bitsde.compiler.interface.extras import NO_EXTRAS, Extras
from bitsde.compiler.interface.registers import CLEAR_IRQ, START, RegisterMap
from bitsde.compiler.noise.bit_layout import WORD_BITS
from bitsde.hw.core.core import CONTROL_LATENCY
from bitsde.hw.core.queued_core import make_core
from bitsde.hw.core.register_file import READ_LATENCY
from bitsde.hw.lib.delay import delayed
from bitsde.hw.lib.stages import Stages

WORD_BYTES = WORD_BITS // 8
_ACCESS = Stages(asked=1, answered=READ_LATENCY, merged=1, done=CONTROL_LATENCY)


class RegisterAccess(wiring.Component):
    """A core that takes a request on `start`, and pulses `done` `LATENCY` clocks later.

    `read_data` and `error` then hold until the next `start`. `busy` is high from the clock after a
    request that starts a job. It is an error, and changes nothing, to use an address without a
    register or to write to a register that is read-only.
    """

    LATENCY = _ACCESS.latency

    def __init__(self, design: Design, *, extras: Extras = NO_EXTRAS) -> None:
        self.design, self.extras = design, extras
        self.registers = extras.registers(design)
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
                "irq": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.core = core = make_core(self.design, extras=self.extras)
        bus = core.bus
        write = Signal()
        strobes = Signal(WORD_BYTES)
        with m.If(self.start):
            m.d.sync += [bus.address.eq(self.address), bus.write_data.eq(self.write_data)]
            m.d.sync += [write.eq(self.write), strobes.eq(self.strobes)]

        registers = self.registers.values()
        readable = [address for each in registers for address in each.addresses]
        writable = [address for each in registers if each.writable for address in each.addresses]
        exists, allowed = bus.address.matches(*readable), bus.address.matches(*writable)
        for span, is_writable in self.registers.memories.items():
            inside = (bus.address >= span.start) & (bus.address < span.stop)
            exists, allowed = exists | inside, allowed | inside & is_writable
        m.d.sync += self.error.eq(~Mux(write, allowed, exists))

        # A write first fetches the old word, to keep the bytes without a strobe. It does not raise
        # `read` for that, because a read could end the reading of a wide register.
        asked, answered, merged, done = _follow(m, self.start)
        kept = Cat((~strobe).replicate(8) for strobe in strobes)
        with m.If(answered):
            m.d.sync += self.read_data.eq(bus.read_data)
            m.d.sync += bus.write_data.eq(bus.read_data & kept | bus.write_data & ~kept)
        m.d.comb += [bus.read.eq(asked & ~write), bus.write.eq(merged & write)]
        m.d.comb += self.done.eq(done)
        starting = Signal()
        with m.If(self.start):
            word = self.write_data & self.strobes[0].replicate(8)
            m.d.sync += starting.eq(self.write & is_a_start(self.registers, self.address, word))
        with m.Elif(done):
            m.d.sync += starting.eq(0)
        m.d.comb += self.busy.eq(core.busy | starting)
        m.d.comb += self.irq.eq(interrupt(m, self.registers, bus, self.busy))
        return m


def is_a_start(registers: RegisterMap, address: Any, word: Any) -> Any:
    """Return whether a write of `word` to `address` asks to start a job or the queue."""
    starts = (address == registers["control"].address) & (word & START).any()
    return (
        starts | (address == registers["queue_start"].address) if registers.queue_words else starts
    )


def interrupt(m: Module, registers: RegisterMap, bus: Any, busy: Any) -> Signal:
    """Return a level that rises when what was started on `bus` has ended. The next start clears it,
    as does `CLEAR_IRQ`. A processor's interrupt controller cannot take the fall of `busy`."""
    irq = Signal()
    is_due = Signal()
    clears = (bus.address == registers["control"].address) & (bus.write_data & CLEAR_IRQ).any()
    with m.If(bus.write & is_a_start(registers, bus.address, bus.write_data)):
        m.d.sync += [is_due.eq(1), irq.eq(0)]
    with m.Elif(is_due & ~busy):
        m.d.sync += [is_due.eq(0), irq.eq(1)]
    with m.Elif(bus.write & clears):
        m.d.sync += irq.eq(0)
    return irq


def _follow(m: Module, start: Any) -> list[Any]:
    """Return the pulse `start` as it reaches each stage of an access."""
    pulses, age = [start], 0
    for clock in _ACCESS.ready.values():
        pulses.append(delayed(m, "start", pulses[-1], clock - age, control=True, age=age))
        age = clock
    return pulses[1:]
