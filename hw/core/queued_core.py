"""A core with a queue of jobs, which it runs without the host."""

from dataclasses import replace
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from bitsde.compiler.design import Design
from bitsde.compiler.interface.extras import Extras
from bitsde.compiler.interface.job_queue import FIRST_WORD
from bitsde.compiler.interface.registers import ABORT, CYCLE_BITS, START
from bitsde.compiler.noise.bit_layout import WORD_BITS
from bitsde.hw.lib.accumulator import Accumulator
from bitsde.hw.lib.delay import delayed, registered
from bitsde.hw.lib.ram import Ram

from .core import Core
from .histogram_core import HistogramCore
from .queue_player import QueuePlayer
from .register_file import DECODE_LATENCY, READ_LATENCY, any_word, bus_signature


class QueuedCore(wiring.Component):
    """The bus has the timing of a `Core`'s, and reaches the core inside while the queue rests.

    While the queue runs, `busy` is high and the queue has the core to itself. Only `status`,
    `control`, `queue_jobs` and the constants can then be read, and no job can be set up or started.
    """

    def __init__(self, design: Design, extras: Extras) -> None:
        self.design, self.extras, self.registers = design, extras, extras.registers(design)
        super().__init__({"bus": In(bus_signature(self.registers)), "busy": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        bus, words = self.bus, self.extras.queue_words
        m.submodules.core = core = make_core(self.design, replace(self.extras, queue_words=0))
        m.submodules.player = player = QueuePlayer(core.registers, words)
        m.submodules.cycles = cycles = Accumulator(player.active.shape(), CYCLE_BITS)
        m.d.comb += [player.core_busy.eq(core.busy), self.busy.eq(core.busy | player.active)]
        m.d.comb += [cycles.addend.eq(player.active), player.bus.read_data.eq(core.bus.read_data)]
        clear = Signal(init=1)
        m.d.sync += clear.eq(player.start)
        m.d.comb += cycles.clear.eq(clear)

        to_core = (bus.address[core.registers.address_bits :] == 0) & ~player.active
        for name in ("address", "write_data", "write", "read"):
            from_host = getattr(bus, name) & (to_core if name in ("write", "read") else -1)
            from_player = getattr(player.bus, name)
            m.d.comb += getattr(core.bus, name).eq(Mux(player.active, from_player, from_host))

        address = delayed(m, "address", bus.address, DECODE_LATENCY)
        word = delayed(m, "write_data", bus.write_data, DECODE_LATENCY)
        write = delayed(m, "write", bus.write, DECODE_LATENCY, control=True)

        def chose(name: str, index: int = 0) -> Any:
            chosen = bus.address == self.registers[name].address + index
            return delayed(m, f"chose_{name}_word{index}", chosen, DECODE_LATENCY)

        in_memory = bus.address[exact_log2(words) :] == FIRST_WORD // words
        to_memory = delayed(m, "to_memory", in_memory, DECODE_LATENCY)
        to_start, to_control = chose("queue_start"), chose("control")
        aborts = to_control & (word & ABORT).any()
        too_long = delayed(m, "too_long", bus.write_data > words, DECODE_LATENCY)
        m.d.comb += [
            player.start.eq(write & to_start & ~self.busy & ~too_long),
            player.length.eq(word),
        ]
        m.d.comb += player.abort.eq(write & aborts)
        is_harmless = aborts | to_control & ~(word & START).any()
        refused = Mux(
            player.active, ~is_harmless, (to_memory | to_start) & core.busy | to_start & too_long
        )
        started = core.busy & ~registered(m, "core_was_busy", core.busy) & ~player.active
        ignored = Signal()
        with m.If(registered(m, "refused", write & refused, control=True) | player.failed):
            m.d.sync += ignored.eq(1)
        with m.Elif(player.start | started):
            m.d.sync += ignored.eq(0)

        m.submodules.memory = memory = Ram(WORD_BITS, words)
        stored = registered(m, "stored_word", memory.read_data)
        m.d.comb += [
            memory.read_address.eq(Mux(player.active, player.position, bus.address)),
            memory.write.eq(player.store | write & to_memory & ~self.busy),
            memory.write_address.eq(Mux(player.active, player.free, address)),
            memory.write_data.eq(Mux(player.active, core.bus.read_data, word)),
            player.word.eq(stored),
        ]

        shown = {name: Const(value) for name, value in self.registers.constants.items()}
        shown |= {"status": Cat(self.busy, ignored), "queue_words": Const(words)}
        shown |= {"queue_jobs": player.jobs, "queue_cycles": Mux(player.active, 0, cycles.total)}
        own = [Mux(to_control, self.registers.parts, 0)]
        own += [
            Mux(chose(name, index), value[index * WORD_BITS :][:WORD_BITS], 0)
            for name, value in shown.items()
            for index in range(-(-len(value) // WORD_BITS))
        ]
        was_active = registered(m, "was_active", player.active)
        from_memory = registered(m, "from_memory", to_memory & ~was_active)
        from_core = delayed(m, "to_core", to_core, READ_LATENCY)
        m.d.comb += bus.read_data.eq(
            registered(m, "own_word", any_word(own))
            | Mux(from_memory, stored, 0)
            | Mux(from_core, core.bus.read_data, 0)
        )
        return m


def make_core(design: Design, extras: Extras) -> Core | HistogramCore | QueuedCore:
    if extras.queue_words:
        return QueuedCore(design, extras)
    return HistogramCore(design) if extras.histogram else Core(design)
