"""Shows the end of each path once for every output, so that one functional can give them all."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from bitsde.hw.lib.delay import delayed, registered
from bitsde.hw.lib.ram import Ram
from bitsde.hw.lib.stages import Stages


class Replay(wiring.Component):
    """Stores an `end` on each clock on which it is `valid`. It has room for `room` of them.

    Each pulse of `round` takes the oldest, if there is one. From `LATENCY` clocks later, `shown`
    holds it for as many clocks as there are `outputs`, while `showing` is high and `output` counts.
    Rounds must be at least that far apart, and at least `LATENCY` clocks.
    """

    LATENCY = Stages(taken=1, read=Ram.LATENCY, held=1).latency

    def __init__(self, end: data.Layout, *, outputs: int, room: int) -> None:
        self.outputs, self.depth = outputs, 1 << room.bit_length()
        super().__init__(
            {
                "valid": In(1),
                "end": In(end),
                "round": In(1),
                "showing": Out(1),
                "output": Out(range(outputs)),
                "shown": Out(end),
                "empty": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.ends = ends = Ram(self.end.shape(), self.depth)
        written, read = Signal(range(self.depth)), Signal(range(self.depth))
        m.d.comb += [ends.write.eq(self.valid), ends.write_data.eq(self.end)]
        m.d.comb += [ends.write_address.eq(written), ends.read_address.eq(read)]
        is_waiting = registered(m, "is_waiting", written != read, control=True)
        taken = registered(m, "taken", self.round & is_waiting, control=True)
        arrives = delayed(m, "arrives", taken, Ram.LATENCY, control=True)
        m.d.sync += [written.eq(written + self.valid), read.eq(read + taken)]
        is_last = self.output == self.outputs - 1
        m.d.sync += self.showing.eq(arrives | self.showing & ~is_last)
        m.d.sync += self.output.eq(Mux(self.showing & ~is_last, self.output + 1, 0))
        with m.If(arrives):
            m.d.sync += self.shown.eq(ends.read_data)
        m.d.sync += self.empty.eq(~is_waiting & ~arrives & ~self.showing)
        return m
