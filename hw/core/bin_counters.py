"""A histogram in block RAM that takes a value on every clock."""

from itertools import pairwise
from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from bitsde.compiler.interface.histogram import BINS
from bitsde.compiler.noise.bit_layout import WORD_BITS
from bitsde.hw.lib.delay import delayed, registered
from bitsde.hw.lib.ram import Ram
from bitsde.hw.lib.stages import Stages

Visit = data.StructLayout({"valid": 1, "bin": range(BINS)})

_FINE_SHIFT_BITS = 2
_FIND = Stages(offset=1, shifted=1, index=1, visit=1)
_COUNT = Stages(read=1, fetched=Ram.LATENCY, counted=1, written=1)


def find_bin(m: Module, name: str, valid: Any, value: Any, origin: Any, shift: Any) -> Any:
    """Return the `Visit` to bin (value − origin) >> shift, `_FIND.latency` clocks later.

    Values below the origin go to bin 0, and those beyond the last bin are not counted.
    """
    offset = registered(m, f"{name}_offset", value - origin)
    large_shift = shift[_FINE_SHIFT_BITS:] << _FINE_SHIFT_BITS
    shifted = registered(m, f"{name}_shifted", offset >> large_shift)
    index = registered(m, f"{name}_index", shifted >> shift[:_FINE_SHIFT_BITS])
    valid = delayed(m, f"{name}_valid", valid, _FIND.index, control=True)
    visit = Signal(Visit, name=f"{name}_visit")
    below, beyond = index[-1], index[len(visit.bin) :].any()
    m.d.sync += [visit.valid.eq(valid & (below | ~beyond)), visit.bin.eq(Mux(below, 0, index))]
    return visit


class BinCounters(wiring.Component):
    """`hit` adds one to a bin. `take` empties a bin, and shows its `count` `LATENCY` clocks later.

    Either may come on every clock, but a hit on the same clock as a take is lost.
    """

    LATENCY = _COUNT.counted

    hit: In(Visit)
    take: In(Visit)
    count: Out(WORD_BITS)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.ram = ram = Ram(WORD_BITS, BINS)
        visits = [Signal(Visit, name=f"visit_{stage}") for stage in _COUNT.ready]
        read, fetched, counted, written = visits
        m.d.sync += read.eq(Mux(self.take.valid, self.take, self.hit))
        m.d.sync += [later.eq(earlier) for earlier, later in pairwise(visits)]
        taking = delayed(m, "taking", self.take.valid, _COUNT.counted, control=True)

        # When a visit reads, the three ahead of it have not yet written. If one of them is for the
        # same bin, its new count replaces what the RAM gives.
        def follows(name: str, ahead: Any, stage: int) -> Any:
            same_bin = ahead.valid & (ahead.bin == read.bin)
            return delayed(m, f"follows_{name}", same_bin, stage - _COUNT.read)

        old = Signal(WORD_BITS, reset_less=True)
        new = Signal(WORD_BITS, reset_less=True)
        just_written = registered(m, "just_written", new)
        stored = Mux(follows("written", written, _COUNT.fetched), just_written, ram.read_data)
        m.d.sync += old.eq(Mux(follows("counted", counted, _COUNT.fetched), new, stored))
        m.d.comb += self.count.eq(Mux(follows("fetched", fetched, _COUNT.counted), new, old))
        m.d.sync += new.eq(Mux(taking, 0, self.count + 1))
        m.d.comb += [ram.read_address.eq(read.bin), ram.write_address.eq(written.bin)]
        m.d.comb += [ram.write.eq(written.valid), ram.write_data.eq(new)]
        return m
