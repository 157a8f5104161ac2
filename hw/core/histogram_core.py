"""The core with a histogram of its samples, for distribution functions."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Const, Module, Mux, Shape, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bitsde.compiler.design import Design
from bitsde.compiler.interface.histogram import BINS, FIRST_BIN, HistogramMap
from bitsde.compiler.interface.registers import ABORT, START
from bitsde.compiler.noise.bit_layout import WORD_BITS
from bitsde.hw.lib.delay import delayed
from bitsde.hw.lib.ram import Ram

from .bin_counters import BinCounters, Visit, find_bin
from .core import Core
from .register_file import bus_signature

_OWN = ("bin_shift", "bin_origin")
_OVERHEARD = ("level", "coupled")  # they tell whether there is a coarse path


class HistogramCore(wiring.Component):
    """A `Core` that also counts +1 in each fine value's bin, and −1 in each coarse value's.

    Each cluster has counters of its own. After a job, and after a reset, a sweep of one clock a bin
    moves their sum to the RAM that the bus reads and leaves them empty. `busy` includes it.
    """

    def __init__(self, design: Design) -> None:
        self.design, self.registers = design, HistogramMap(design)
        super().__init__({"bus": In(bus_signature(self.registers)), "busy": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.core = core = Core(self.design)
        m.submodules.totals = totals = Ram(WORD_BITS, BINS)
        values = self._share_bus(m, core, totals)

        sweep = Signal(Visit, init={"valid": 1})
        was_busy = delayed(m, core.busy, control=True)
        with m.If(sweep.valid):
            m.d.sync += [sweep.bin.eq(sweep.bin + 1), sweep.valid.eq(sweep.bin != BINS - 1)]
        with m.Else():
            m.d.sync += sweep.valid.eq(was_busy & ~core.busy)
        visit, total = self._count(m, core.samples, values, sweep)
        m.d.comb += [totals.write.eq(visit.valid), totals.write_address.eq(visit.bin)]
        m.d.comb += totals.write_data.eq(total)

        unfinished = Signal(init=1)
        m.d.sync += unfinished.eq(core.busy | was_busy | sweep.valid | visit.valid)
        m.d.comb += self.busy.eq(core.busy | unfinished)
        return m

    def _count(
        self, m: Module, samples: Sequence[Any], values: dict[str, Any], sweep: Any
    ) -> tuple[Any, Any]:
        """The sweep as it leaves the last cluster, and the total of the bin that it visits.

        Settings and sums pass from cluster to cluster, so that no wire crosses the chip.
        """
        settings = [values["bin_origin"], values["bin_shift"]]
        settings.append(values["coupled"] & values["level"].any())
        total = Const(0)
        for number, sample in enumerate(samples):
            origin, shift, coupled = settings = [delayed(m, each) for each in settings]
            sweep, counts = delayed(m, sweep.as_value(), control=True), []
            for path, valid in (("fine", sample.valid), ("coarse", sample.valid & coupled)):
                m.submodules[f"{path}{number}"] = counters = BinCounters()
                m.d.comb += counters.hit.eq(find_bin(m, valid, sample[path], origin, shift))
                m.d.comb += counters.take.eq(sweep)
                counts.append(delayed(m, counters.count))
            total = delayed(m, (total + delayed(m, counts[0] - counts[1]))[:WORD_BITS])
            sweep = Visit(sweep)
        return Visit(delayed(m, sweep.as_value(), BinCounters.LATENCY + 3, control=True)), total

    def _share_bus(self, m: Module, core: Core, totals: Ram) -> dict[str, Any]:
        """Adds the histogram's registers to the core's, and returns the values that it needs."""
        bus, registers = self.bus, self.registers
        to_core = bus.address[core.registers.address_bits :] == 0
        to_control = bus.address == registers["control"].address
        # The core may be idle while the sweep runs, so it must not see what it ought to refuse.
        refused = bus.write & self.busy & (~to_control | (bus.write_data & START).any())
        m.d.comb += [core.bus.address.eq(bus.address), core.bus.read.eq(bus.read)]
        m.d.comb += core.bus.write.eq(bus.write & to_core & (to_control | ~self.busy))
        m.d.comb += core.bus.write_data.eq(Mux(self.busy, bus.write_data & ABORT, bus.write_data))

        address, word = delayed(m, bus.address), delayed(m, bus.write_data)
        write, ignored = delayed(m, bus.write & ~refused, control=True), Signal()
        values = {
            name: Signal(Shape(registers[name].width, registers[name].signed), name=name)
            for name in (*_OWN, *_OVERHEARD)
        }
        for name, value in values.items():
            for index, each in enumerate(registers[name].addresses):
                with m.If(write & ~self.busy & (address == each)):
                    m.d.sync += value[index * WORD_BITS :][:WORD_BITS].eq(word)
        started = core.busy & ~delayed(m, core.busy)
        with m.If(refused):
            m.d.sync += ignored.eq(1)
        with m.Elif(started):
            m.d.sync += ignored.eq(0)

        shown = {name: values[name] for name in _OWN}
        shown |= {"bins": Const(BINS), "status": Cat(self.busy, ignored)}
        ours = Signal(WORD_BITS)
        m.d.comb += totals.read_address.eq(bus.address)
        m.d.sync += ours.eq(Mux((address >= FIRST_BIN) & ~self.busy, totals.read_data, 0))
        for name, value in shown.items():
            for index, each in enumerate(registers[name].addresses):
                with m.If(address == each):
                    m.d.sync += ours.eq(value.shift_right(index * WORD_BITS))
        m.d.comb += bus.read_data.eq(ours | Mux(delayed(m, to_core, 2), core.bus.read_data, 0))
        return values


def make_core(design: Design, *, histogram: bool) -> Core | HistogramCore:
    return HistogramCore(design) if histogram else Core(design)
