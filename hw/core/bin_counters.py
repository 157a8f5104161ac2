"""A histogram in block RAM that takes a value on every clock."""

from itertools import pairwise
from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from bitsde.compiler.interface.histogram import BINS
from bitsde.compiler.noise.bit_layout import WORD_BITS
from bitsde.hw.lib.delay import delayed
from bitsde.hw.lib.ram import Ram

Visit = data.StructLayout({"valid": 1, "bin": range(BINS)})

_FINE_SHIFT_BITS = 2


def find_bin(m: Module, valid: Any, value: Any, origin: Any, shift: Any) -> Any:
    """The `Visit` to bin (value − origin) >> shift, four clocks later. Values below the origin go
    to bin 0, and those beyond the last bin nowhere."""
    offset = delayed(m, value - origin)
    offset = delayed(m, offset >> (shift[_FINE_SHIFT_BITS:] << _FINE_SHIFT_BITS))
    offset = delayed(m, offset >> shift[:_FINE_SHIFT_BITS])
    visit = Signal(Visit)
    beyond = offset[len(visit.bin) :].any()
    m.d.sync += visit.valid.eq(delayed(m, valid, 3, control=True) & (offset[-1] | ~beyond))
    m.d.sync += visit.bin.eq(Mux(offset[-1], 0, offset))
    return visit


class BinCounters(wiring.Component):
    """`hit` adds one to a bin. `take` empties one, and shows its `count` `LATENCY` clocks later;
    a hit on the same clock is lost."""

    LATENCY = 3

    hit: In(Visit)
    take: In(Visit)
    count: Out(WORD_BITS)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.ram = ram = Ram(WORD_BITS, BINS)
        # A visit reads at stage 0, has its count at stage 2, and writes at stage 3.
        stages = [Signal(Visit, name=f"stage{n}") for n in range(4)]
        m.d.sync += stages[0].eq(Mux(self.take.valid, self.take, self.hit))
        m.d.sync += [later.eq(earlier) for earlier, later in pairwise(stages)]
        taking = delayed(m, self.take.valid, self.LATENCY, control=True)

        # The RAM does not yet have what the three visits ahead will write, so that is passed back.
        def follows(ahead: int) -> Any:
            return delayed(m, stages[ahead].valid & (stages[ahead].bin == stages[0].bin))

        old, new = Signal(WORD_BITS, reset_less=True), Signal(WORD_BITS, reset_less=True)
        m.d.sync += old.eq(Mux(follows(2), new, Mux(follows(3), delayed(m, new), ram.read_data)))
        m.d.comb += self.count.eq(Mux(delayed(m, follows(1)), new, old))
        m.d.sync += new.eq(Mux(taking, 0, self.count + 1))
        m.d.comb += [ram.read_address.eq(stages[0].bin), ram.write_address.eq(stages[3].bin)]
        m.d.comb += [ram.write.eq(stages[3].valid), ram.write_data.eq(new)]
        return m
