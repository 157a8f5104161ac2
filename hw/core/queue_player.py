"""Plays the queue's entries on a core's register bus, and stores the results of its jobs."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bitsde.compiler.interface.job_queue import FIELD_BITS, LENGTH_SHIFT, RUN
from bitsde.compiler.interface.registers import ABORT, START, RegisterMap
from bitsde.compiler.noise.bit_layout import WORD_BITS
from bitsde.hw.lib.delay import delayed, registered
from bitsde.hw.lib.stages import Stages

from .core import BUS_LATENCY
from .register_file import READ_LATENCY, bus_signature

# The player acts once in a beat, which is long enough for all that its last act set off.
_BEAT = Stages(access=1, effect=BUS_LATENCY, seen=1)


class QueuePlayer(wiring.Component):
    """`start` runs the entries in the first `length` words of a memory of `words` words.

    `active` rises on the next clock, and falls once the last result is stored or an `abort` has
    stopped the core. `word` must follow `position` within `READ_LATENCY` clocks. A pulse of `store`
    asks for the bus' `read_data` to be written at `free`. `failed` pulses, and the queue ends,
    if the core ignores a start or a result has no room.
    """

    def __init__(self, core: RegisterMap, words: int) -> None:
        self.core, self.words = core, words
        super().__init__(
            {
                "start": In(1),
                "length": In(range(words + 1)),
                "abort": In(1),
                "active": Out(1),
                "failed": Out(1),
                "jobs": Out(range(words)),
                "position": Out(range(words + 1)),
                "word": In(WORD_BITS),
                "free": Out(range(words + 1)),
                "store": Out(1),
                "bus": Out(bus_signature(core)),
                "core_busy": In(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        bus, results = self.bus, self.core.result_addresses
        phase = Signal(_BEAT.latency, init=1)
        m.d.sync += phase.eq(phase.rotate_left(1))
        end = Signal.like(self.length, reset_less=True)
        address = Signal.like(bus.address, reset_less=True)
        left = Signal(FIELD_BITS, reset_less=True)
        then_run = Signal()
        aborted = Signal()
        at_end = registered(m, "at_end", self.position >= end)
        written = registered(m, "written", left == 0)
        collected = registered(m, "collected", address == results[-2])  # with the last one
        idle = ~registered(m, "core_was_busy", self.core_busy)
        no_room = registered(m, "no_room", self.free > self.words - len(results))

        def command(bits: int) -> None:
            m.d.sync += [bus.address.eq(self.core["control"].address), bus.write_data.eq(bits)]
            m.d.sync += bus.write.eq(1)

        def access(strobe: Signal) -> None:
            m.d.sync += [strobe.eq(1), bus.address.eq(address), address.eq(address + 1)]

        m.d.sync += [bus.write.eq(0), bus.read.eq(0), self.failed.eq(0)]
        m.d.sync += aborted.eq(self.active & (aborted | self.abort))
        m.d.comb += self.store.eq(delayed(m, "read", bus.read, READ_LATENCY, control=True))
        with m.If(self.store):
            m.d.sync += self.free.eq(self.free + 1)

        with m.FSM():
            with m.State("idle"), m.If(self.start):
                m.d.sync += [self.active.eq(1), self.jobs.eq(0), self.position.eq(0), phase.eq(2)]
                m.d.sync += [end.eq(self.length), self.free.eq(self.length)]
                m.next = "take a head"
            with m.State("take a head"), m.If(phase[0]):
                m.d.sync += [address.eq(self.word), left.eq(self.word[LENGTH_SHIFT:])]
                m.d.sync += [then_run.eq((self.word & RUN).any())]
                with m.If(at_end | aborted):
                    m.next = "end"
                with m.Else():
                    m.d.sync += self.position.eq(self.position + 1)
                    m.next = "write"
            with m.State("write"), m.If(phase[0]):
                with m.If(~written & ~at_end):
                    access(bus.write)
                    m.d.sync += [bus.write_data.eq(self.word), left.eq(left - 1)]
                    m.d.sync += self.position.eq(self.position + 1)
                with m.Elif(~then_run):
                    m.next = "take a head"
                with m.Elif(no_room | ~idle):
                    m.d.sync += self.failed.eq(1)
                    m.next = "end"
                with m.Else():
                    command(START)
                    m.next = "see it start"
            with m.State("see it start"), m.If(phase[0]):
                m.d.sync += [address.eq(results.start), self.failed.eq(idle)]
                with m.If(idle):
                    m.next = "end"
                with m.Else():
                    m.next = "wait for the job"
            with m.State("wait for the job"):
                with m.If(aborted & phase[0]):
                    command(ABORT)
                    m.next = "end"
                with m.Elif(idle & ~aborted):
                    m.next = "collect"
            with m.State("collect"):
                access(bus.read)
                with m.If(collected):
                    m.d.sync += [self.jobs.eq(self.jobs + 1), phase.eq(2)]
                    m.next = "take a head"
            with m.State("end"), m.If(phase[0]):
                m.d.sync += self.active.eq(0)
                m.next = "idle"
        return m
