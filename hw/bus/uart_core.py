"""The core behind its UART link. This is what goes on a board."""

from typing import Any

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bitsde.base.exceptions import require_integer
from bitsde.compiler.design import Design
from bitsde.compiler.interface.extras import NO_EXTRAS, Extras
from bitsde.compiler.interface.link_format import buffer_bytes
from bitsde.compiler.interface.registers import RegisterMap
from bitsde.hw.core.queued_core import make_core
from bitsde.hw.core.register_file import bus_signature

from .uart import LEAST_DIVISOR, Receiver, Transmitter
from .uart_bridge import Bridge
from .uart_frames import Deframer, Framer

MAX_DIVISOR = 2**20


class UartLink(wiring.Component):
    """Drives a register bus from the requests on `rx`, and sends the replies on `tx`."""

    def __init__(self, registers: RegisterMap, *, divisor: int) -> None:
        self.registers, self.divisor = registers, divisor
        super().__init__(
            {
                "rx": In(1, init=1),
                "tx": Out(1, init=1),
                "bus": Out(bus_signature(registers)),
                "busy": In(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.receiver = receiver = Receiver(self.divisor)
        m.submodules.deframer = deframer = Deframer(buffer_bytes(self.registers.queue_words))
        m.submodules.bridge = bridge = Bridge(self.registers)
        m.submodules.framer = framer = Framer()
        m.submodules.transmitter = transmitter = Transmitter(self.divisor)
        wiring.connect(m, receiver.bytes, deframer.line)
        wiring.connect(m, deframer.frame, bridge.request)
        wiring.connect(m, bridge.bus, wiring.flipped(self.bus))
        wiring.connect(m, bridge.reply, framer.frame)
        wiring.connect(m, framer.line, transmitter.bytes)
        m.d.comb += [receiver.line.eq(self.rx), self.tx.eq(transmitter.line)]
        m.d.comb += [bridge.busy.eq(self.busy), bridge.heard.eq(receiver.bytes.valid)]
        return m


class UartCore(wiring.Component):
    """A core and its link, in the `sync` domain. A bit on the line lasts `divisor` clocks.

    `rx` may be asynchronous. Both lines idle high.
    """

    rx: In(1, init=1)
    tx: Out(1, init=1)
    busy: Out(1)

    def __init__(self, design: Design, *, divisor: int, extras: Extras = NO_EXTRAS) -> None:
        require_integer("the clocks in a UART bit", divisor, LEAST_DIVISOR, MAX_DIVISOR)
        self.design, self.divisor, self.extras = design, divisor, extras
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.core = core = make_core(self.design, extras=self.extras)
        m.submodules.link = link = UartLink(core.registers, divisor=self.divisor)
        wiring.connect(m, link.bus, core.bus)
        m.d.comb += [link.rx.eq(self.rx), self.tx.eq(link.tx), self.busy.eq(core.busy)]
        m.d.sync += link.busy.eq(core.busy)
        return m
