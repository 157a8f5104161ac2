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
from bitsde.hw.lib.delay import delayed, registered
from bitsde.hw.lib.ram import Ram
from bitsde.hw.lib.stages import Stages

from .bin_counters import BinCounters, Visit, find_bin
from .core import Core
from .register_file import DECODE_LATENCY, READ_LATENCY, bus_signature

_OWN = ("bin_shift", "bin_origin")
# Copies of these registers of the core tell whether there is a coarse path.
_OVERHEARD = ("level", "coupled")
_SWEEP = Stages(count=BinCounters.LATENCY, held=1, difference=1, total=1)


class HistogramCore(wiring.Component):
    """A `Core` that also counts +1 in each fine value's bin, and −1 in each coarse value's.

    Each of the core's ports for samples has counters of its own. After a job, and after a reset,
    a sweep visits one bin on each clock. It moves the sum of the bin's counters to the RAM that the
    bus reads, and empties them. `busy` stays high until the sweep ends. The bus has the timing of a
    `Core`'s.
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
        was_busy = registered(m, "was_busy", core.busy, control=True)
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
        """Count the samples. Return the delayed sweep, and the total of the bin that it visits.

        Settings and totals pass from port to port, so that no wire crosses the chip.
        """
        origin, shift = values["bin_origin"], values["bin_shift"]
        coupled, total = values["coupled"] & values["level"].any(), Const(0)
        for number, sample in enumerate(samples):
            origin = registered(m, f"origin{number}", origin)
            shift = registered(m, f"shift{number}", shift)
            coupled = registered(m, f"coupled{number}", coupled)
            sweep, counts = registered(m, f"sweep{number}", sweep, control=True), []
            for path, valid in (("fine", sample.valid), ("coarse", sample.valid & coupled)):
                name = f"{path}{number}"
                m.submodules[name] = counters = BinCounters()
                m.d.comb += counters.hit.eq(find_bin(m, name, valid, sample[path], origin, shift))
                m.d.comb += counters.take.eq(sweep)
                counts.append(registered(m, f"{name}_held", counters.count))
            difference = registered(m, f"difference{number}", counts[0] - counts[1])
            total = registered(m, f"total{number}", (total + difference)[:WORD_BITS])
        return delayed(m, "sweep", sweep, _SWEEP.total, control=True), total

    def _share_bus(self, m: Module, core: Core, totals: Ram) -> dict[str, Any]:
        """Add the histogram's registers to the core's. Return the values that the counters need."""
        bus, registers = self.bus, self.registers
        to_core = bus.address[core.registers.address_bits :] == 0
        to_control = bus.address == registers["control"].address
        # The core may be idle while the sweep runs, so writes must be refused before it.
        refused = bus.write & self.busy & (~to_control | (bus.write_data & START).any())
        m.d.comb += [core.bus.address.eq(bus.address), core.bus.read.eq(bus.read)]
        m.d.comb += core.bus.write.eq(bus.write & to_core & (to_control | ~self.busy))
        m.d.comb += core.bus.write_data.eq(Mux(self.busy, bus.write_data & ABORT, bus.write_data))

        address = delayed(m, "address", bus.address, DECODE_LATENCY)
        word = delayed(m, "write_data", bus.write_data, DECODE_LATENCY)
        write = delayed(m, "write", bus.write & ~refused, DECODE_LATENCY, control=True)
        ignored = Signal()
        values = {
            name: Signal(Shape(registers[name].width, registers[name].signed), name=name)
            for name in (*_OWN, *_OVERHEARD)
        }
        for name, value in values.items():
            for index, each in enumerate(registers[name].addresses):
                with m.If(write & ~self.busy & (address == each)):
                    m.d.sync += value[index * WORD_BITS :][:WORD_BITS].eq(word)
        started = core.busy & ~registered(m, "core_was_busy", core.busy)
        with m.If(refused):
            m.d.sync += ignored.eq(1)
        with m.Elif(started):
            m.d.sync += ignored.eq(0)

        shown = {name: values[name] for name in _OWN}
        shown |= {"bins": Const(BINS), "status": Cat(self.busy, ignored)}
        shown["control"] = Const(registers.parts)
        ours = Signal(WORD_BITS)
        assert Ram.LATENCY == DECODE_LATENCY, "a bin must arrive with its decoded address"
        m.d.comb += totals.read_address.eq(bus.address)
        m.d.sync += ours.eq(Mux((address >= FIRST_BIN) & ~self.busy, totals.read_data, 0))
        for name, value in shown.items():
            for index, each in enumerate(registers[name].addresses):
                with m.If(address == each):
                    m.d.sync += ours.eq(value.shift_right(index * WORD_BITS))
        from_core = delayed(m, "to_core", to_core, READ_LATENCY)
        m.d.comb += bus.read_data.eq(ours | Mux(from_core, core.bus.read_data, 0))
        return values
