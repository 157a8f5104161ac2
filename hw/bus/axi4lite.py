"""The core as an AXI4-Lite subordinate."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bitsde.compiler.design import Design
from bitsde.compiler.interface.extras import NO_EXTRAS, Extras
from bitsde.compiler.noise.bit_layout import WORD_BITS

from .register_access import WORD_BYTES, RegisterAccess

OKAY, SLVERR = 0, 2
_OFFSET_BITS = 2  # of a byte within its word


def axi4lite_signature(address_bits: int) -> wiring.Signature:
    """Return the AXI4-Lite bus as the manager sees it."""
    requests = {
        "aw": {"addr": address_bits, "prot": 3},
        "w": {"data": WORD_BITS, "strb": WORD_BYTES},
        "ar": {"addr": address_bits, "prot": 3},
    }
    responses = {"b": {"resp": 2}, "r": {"data": WORD_BITS, "resp": 2}}
    members: dict[str, wiring.Member] = {}
    for flow, channels in ((Out, requests), (In, responses)):
        for channel, payload in channels.items():
            members |= {channel + name: flow(width) for name, width in payload.items()}
            members |= {f"{channel}valid": flow(1), f"{channel}ready": flow(1).flip()}
    return wiring.Signature(members)


class Axi4LiteCore(wiring.Component):
    """Serves one transfer at a time. Waiting reads and writes take turns. Addresses count bytes.

    A response is valid on the clock after the access is done, which is `RegisterAccess.LATENCY`
    clocks after the request is accepted. No output depends on an input of the same clock.
    """

    def __init__(self, design: Design, *, extras: Extras = NO_EXTRAS) -> None:
        self.design, self.extras = design, extras
        self.registers = extras.registers(design)
        signature = axi4lite_signature(self.registers.address_bits + _OFFSET_BITS)
        super().__init__({"bus": In(signature), "busy": Out(1), "irq": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.access = access = RegisterAccess(self.design, extras=self.extras)
        bus = self.bus
        writing = Signal()
        response = Mux(access.error, SLVERR, OKAY)
        m.d.comb += [
            access.address.eq(Mux(writing, bus.awaddr, bus.araddr)[_OFFSET_BITS:]),
            access.write.eq(writing),
            access.write_data.eq(bus.wdata),
            access.strobes.eq(bus.wstrb),
            bus.rdata.eq(access.read_data),
            bus.rresp.eq(response),
            bus.bresp.eq(response),
            self.busy.eq(access.busy),
            self.irq.eq(access.irq),
        ]
        write_waits = bus.awvalid & bus.wvalid
        with m.FSM():
            with m.State("idle"), m.If(write_waits | bus.arvalid):
                m.d.sync += writing.eq(write_waits & ~(bus.arvalid & writing))
                m.next = "accept"
            with m.State("accept"):
                m.d.comb += [bus.awready.eq(writing), bus.wready.eq(writing)]
                m.d.comb += [bus.arready.eq(~writing), access.start.eq(1)]
                m.next = "wait"
            with m.State("wait"), m.If(access.done):
                m.next = "respond"
            with m.State("respond"):
                m.d.comb += [bus.bvalid.eq(writing), bus.rvalid.eq(~writing)]
                with m.If(Mux(writing, bus.bready, bus.rready)):
                    m.next = "idle"
        return m
