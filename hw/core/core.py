"""The whole core, which joins the registers, the dispatcher, the clusters and the sums."""

from typing import Any

from amaranth import (
    Array,
    Cat,
    ClockDomain,
    ClockSignal,
    DomainRenamer,
    Module,
    Mux,
    ResetInserter,
    ResetSignal,
    Signal,
)
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bitsde.compiler.design import Design
from bitsde.compiler.interface.jobs import STREAM_BITS, Term
from bitsde.compiler.interface.registers import ABORT, CYCLE_BITS, START, RegisterMap
from bitsde.hw.lane.folded_tables import TableFiller, folded_tables
from bitsde.hw.lane.settings import settings_signature
from bitsde.hw.lib.accumulator import Accumulator
from bitsde.hw.lib.delay import registered
from bitsde.hw.lib.pipeline import drive, members
from bitsde.hw.lib.stages import Stages
from bitsde.hw.lib.target import Target, target_of

from .arrangement import cluster_sizes, sum_count, turns
from .cluster import Cluster, sample_layout
from .dispatcher import Dispatcher
from .moments import MomentSums
from .output_sums import OutputSums
from .register_file import DECODE_LATENCY, READ_LATENCY, RegisterFile, bus_signature

_CONTROL = Stages(decoded=DECODE_LATENCY, obeyed=1)
CONTROL_LATENCY = _CONTROL.obeyed  # from a write to `control` until `busy` shows a start
BUS_LATENCY = max(CONTROL_LATENCY, READ_LATENCY)  # by then, any access has had its effect


class Core(wiring.Component):
    """A multilevel Monte Carlo core, in the `sync` domain.

    Write a job to the registers through `bus`, and start it. `busy` rises `CONTROL_LATENCY` clocks
    after that write, and falls once the sums are final. `samples` shows each sample as it is
    summed, with a port for each group of lanes that share a sum. It costs nothing if it is
    left unconnected.
    """

    def __init__(self, design: Design) -> None:
        self.design, self.registers = design, RegisterMap(design)
        self._sizes = cluster_sizes(design.options.lanes)
        super().__init__(
            {
                "bus": In(bus_signature(self.registers)),
                "busy": Out(1),
                "samples": Out(sample_layout(design)).array(
                    sum_count(design, design.options.lanes)
                ),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        design = self.design
        m.submodules.registers = registers = RegisterFile(self.registers)
        wiring.connect(m, wiring.flipped(self.bus), registers.bus)
        values = registers.values
        start = Signal()
        abort = Signal()

        dispatcher = Dispatcher(design)
        m.submodules.dispatcher = ResetInserter(abort)(dispatcher)
        m.d.comb += dispatcher.start.eq(start)
        for name in ("level", "count", "seed", "stream"):
            m.d.comb += getattr(dispatcher, name).eq(getattr(values, name))
        target, samples = target_of(platform), []
        moments = MomentSums(design, target.stage_delay, inputs=len(self.samples))
        m.submodules.moments = moments

        # Orders, settings and reset pass from cluster to cluster, so that no wire crosses the chip.
        order, settings, stop = dispatcher.order, self._settings(m, values), abort | ResetSignal()
        ready = self._fill_tables(m, settings, target)
        if design.outputs > 1:
            ready &= self._sum_outputs(m, registers, moments, settings.turn, start)
        m.d.comb += dispatcher.tables_ready.eq(ready)
        stop |= registered(m, "stop_held", stop)  # this catches an order that was on its way
        for number, lanes in enumerate(self._sizes):
            if len(self._sizes) > 1:
                order = registered(m, f"cluster{number}_order", order)
                settings = self._copy(m, f"cluster{number}_settings", settings)
            stop = registered(m, f"cluster{number}_stop", stop)
            domain = ClockDomain(f"cluster{number}", local=True)
            m.domains += domain
            m.d.comb += [domain.clk.eq(ClockSignal()), domain.rst.eq(stop)]
            lead = moments.at.addend + (number + 1 if len(self._sizes) > 1 else 0)
            cluster = Cluster(design, target, number=number, lanes=lanes, lead=lead)
            m.submodules[f"cluster{number}"] = DomainRenamer(domain.name)(cluster)
            wiring.connect(m, settings, cluster.settings)
            m.d.comb += cluster.order.eq(order)
            samples += cluster.samples
            done = registered(m, f"cluster{number}_done", cluster.done, control=True)
            m.d.comb += dispatcher.done[number].eq(done)
        for sample, shown, summed in zip(samples, self.samples, moments.inputs, strict=True):
            m.d.comb += [shown.eq(sample), summed.eq(sample)]

        # The sums take longest to become final when a job is cut short. After a reset they are
        # held clear for that long, so that no stray sample remains in them.
        settle = Stages(
            abort=1, stop_held=1, last_stop=len(self._sizes), last_sample=1, sums=moments.latency
        ).latency
        flushing = Signal(range(settle + 1), init=settle)
        clear = Signal(init=1)
        m.d.sync += [flushing.eq(flushing - flushing.any()), clear.eq(start | flushing.any())]

        m.submodules.cycles = cycles = Accumulator(dispatcher.busy.shape(), CYCLE_BITS)
        m.d.comb += [cycles.clear.eq(clear), cycles.addend.eq(dispatcher.busy)]
        m.d.comb += [moments.clear.eq(clear), values.cycles.eq(cycles.total)]
        for name in ("samples", "overflows", "faults", "sum", "sum_of_squares"):
            m.d.comb += getattr(values, name).eq(getattr(moments, name))
        m.d.comb += [getattr(values, k).eq(v) for k, v in self.registers.constants.items()]

        # Even a job of no samples must last until the sums of all outputs are empty.
        self._control(m, registers, start, abort, dispatcher.busy, settle + turns(design) - 1)
        return m

    def _control(
        self, m: Module, registers: RegisterFile, start: Any, abort: Any, running: Any, settle: int
    ) -> None:
        """Decode `control`, and hold `busy` from a start until `settle` clocks after `running`."""
        values = registers.values
        ignored = Signal()
        countdown = Signal(range(settle + 1))
        asked = (values.control & START).any()
        m.d.sync += [start.eq(0), abort.eq((values.control & ABORT).any())]
        with m.If(start | running):
            m.d.sync += countdown.eq(settle)
        with m.Elif(countdown != 0):
            m.d.sync += countdown.eq(countdown - 1)
        with m.Else():
            m.d.sync += self.busy.eq(0)
        with m.If(asked & ~self.busy & (values.level <= self.design.options.max_level)):
            m.d.sync += [start.eq(1), self.busy.eq(1), ignored.eq(0)]
        with m.Elif(asked | registers.refused):
            m.d.sync += ignored.eq(1)
        m.d.comb += [registers.busy.eq(self.busy), values.status.eq(Cat(self.busy, ignored))]

    def _settings(self, m: Module, values: Any) -> Any:
        design, settings = self.design, settings_signature(self.design).create(path=("job",))
        levels = range(design.options.max_level + 1)
        long_draws = Array(map(design.core_takes_long_draws, levels))
        m.d.comb += settings.level.eq(values.level)
        m.d.sync += [
            settings.coupled.eq(values.coupled & (values.level != 0)),
            settings.single_step.eq(values.level == 0),
            settings.long_draws.eq(long_draws[values.level]),
        ]
        if design.sobol:
            m.d.sync += settings.takes_points.eq(values.stream[STREAM_BITS:] == Term.SOBOL)
        for path in ("fine", "coarse"):
            bank = getattr(settings, path)
            drive(m, bank, {name: getattr(values, f"{path}_{name}") for name in members(bank)})
        return settings

    def _sum_outputs(
        self, m: Module, registers: RegisterFile, moments: MomentSums, turn: Any, start: Any
    ) -> Any:
        """Keep the sums of several outputs, and show them on the bus. Return whether they are ready
        for a job's samples."""
        addends = members(moments.addends)
        shapes = {name: each.shape() for name, each in addends.items()}
        m.submodules.output_sums = sums = OutputSums(self.registers, shapes)
        m.d.sync += turn.eq(Mux(turn == turns(self.design) - 1, 0, turn + 1))
        drive(m, sums.addends, addends)
        m.d.comb += [sums.turn.eq(turn), sums.clear.eq(start), sums.running.eq(self.busy)]
        m.d.comb += sums.address.eq(self.bus.address)
        m.d.comb += self.bus.read_data.eq(registers.bus.read_data | sums.word)
        return sums.ready

    def _fill_tables(self, m: Module, settings: Any, target: Target) -> Any:
        """Return whether the lanes' folded tables, if they have any, hold the job's values."""
        if not folded_tables(self.design):
            return 1
        m.submodules.filler = filler = TableFiller(self.design, target)
        drive(m, filler.coefficients, members(settings.fine))
        drive(m, settings.entry, members(filler.entry))
        return filler.ready

    def _copy(self, m: Module, name: str, settings: Any) -> Any:
        """Return a copy of `settings` that follows it by one clock."""
        copy = settings.signature.create(path=(name,))
        pairs = zip(copy.signature.flatten(copy), settings.signature.flatten(settings), strict=True)
        for (*_, target), (*_, source) in pairs:
            m.d.comb += target.eq(registered(m, f"{target.name}_held", source))
        return copy
