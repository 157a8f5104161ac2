"""Carries out the link's requests on the register bus."""

from typing import Any

from amaranth import Cat, Const, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from bitsde.compiler.interface.link_format import BURST, TAG_BITS, WAIT, WRITE
from bitsde.compiler.interface.registers import RegisterMap
from bitsde.compiler.noise.bit_layout import WORD_BITS
from bitsde.hw.core.register_file import READ_LATENCY, bus_signature
from bitsde.hw.lib.delay import delayed, registered

from .uart_frames import Piece


class Bridge(wiring.Component):
    """Turns each `request` frame into accesses on `bus`, and answers with a `reply` frame.

    A request carries its own tag and that of the request before it. It may write only if that
    earlier request was the last one accepted, so a repeated or late request changes nothing. The
    reply starts with the last accepted tag, from which the host can tell that the board was reset.
    Either stream may stall for any time.

    The bridge of a core with a queue also takes bursts, and can wait while the core is `busy`. A
    byte that is `heard` on the line ends such a wait, and the rest of the request is dropped.
    """

    def __init__(self, registers: RegisterMap) -> None:
        self.has_queue = bool(registers.queue_words)
        super().__init__(
            {
                "request": In(stream.Signature(Piece)),
                "reply": Out(stream.Signature(Piece)),
                "bus": Out(bus_signature(registers)),
                "busy": In(1),
                "heard": In(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        request, reply, bus = self.request, self.reply, self.bus
        word = Signal(WORD_BITS, reset_less=True)
        access = Signal(16, reset_less=True)
        last_tag = Signal(TAG_BITS)
        accepted = Signal()
        ends = Signal()
        index = Signal(2)
        in_turn = registered(m, "in_turn", word[:TAG_BITS] == last_tag)
        m.d.comb += [bus.address.eq(access), bus.write_data.eq(word)]
        m.d.comb += [reply.payload.byte.eq(word), reply.payload.end.eq(ends)]

        # The state machine only sets these pulses, so that it never drives a wide register.
        shift_word = Signal()
        shift_access = Signal()
        answer_header = Signal()
        pulses = (shift_word, shift_access, answer_header, request.ready, bus.write, bus.read)
        m.d.sync += [each.eq(0) for each in pulses]
        read_done = delayed(m, "read", bus.read, READ_LATENCY, control=True)
        with m.If(read_done):
            m.d.sync += word.eq(bus.read_data)
        with m.Elif(answer_header):
            m.d.sync += word[:TAG_BITS].eq(last_tag)
        with m.Elif(shift_word):
            m.d.sync += word.eq(Cat(word[8:], request.payload.byte))
        with m.If(shift_access):
            m.d.sync += access.eq(Cat(access[8:], request.payload.byte))
        with m.If(answer_header & accepted):
            m.d.sync += last_tag.eq(word[TAG_BITS:])

        # A burst repeats its access. Without a queue `left` stays 0, and synthesis drops all this.
        left = Signal(16)
        advance = Signal()
        interrupted = Signal()
        m.d.sync += [advance.eq(0), interrupted.eq(self.heard | interrupted & ~answer_header)]
        goes_on = registered(m, "goes_on", left > 1) if self.has_queue else Const(0)
        with m.If(advance):
            m.d.sync += [left.eq(left - 1), access[: len(bus.address)].eq(bus.address + 1)]

        def next_word() -> None:
            m.d.sync += advance.eq(goes_on)
            with m.If(goes_on):
                m.next = "access"
            with m.Else():
                m.next = "take an access"

        def take(size: int, shift: Signal, then: str) -> None:
            with m.If(request.valid & ~request.ready):
                m.d.sync += request.ready.eq(1)
                with m.If(request.payload.end):
                    m.d.sync += [index.eq(0), ends.eq(1), reply.valid.eq(1)]
                    m.next = "end"
                with m.Elif(index == size - 1):
                    m.d.sync += [index.eq(0), shift.eq(1)]
                    m.next = then
                with m.Else():
                    m.d.sync += [index.eq(index + 1), shift.eq(1)]

        with m.FSM():
            with m.State("take the header"):
                take(4, shift_word, "compare")
            with m.State("compare"), m.If(request.valid & ~request.ready):
                m.d.sync += [accepted.eq(in_turn), answer_header.eq(1)]
                m.next = "offer a byte"
            with m.State("take an access"):
                take(2, shift_access, "decode")
            with m.State("decode"), m.If(~shift_access):
                m.next = "access"
                if self.has_queue:
                    with m.If((access & WAIT).any()):
                        m.next = "wait"
                    with m.Elif((access & BURST).any()):
                        m.next = "take a count"
            if self.has_queue:
                with m.State("take a count"):
                    take(2, shift_word, "count")
                with m.State("count"), m.If(~shift_word):
                    m.d.sync += left.eq(word[-len(left) :])
                    m.next = "access"
                with m.State("wait"):
                    with m.If(~self.busy):
                        m.next = "take an access"
                    with m.Elif(interrupted):
                        m.next = "drop the rest"
                with m.State("drop the rest"):
                    take(1, shift_word, "drop the rest")
            with m.State("access"), m.If(~advance):
                with m.If((access & WRITE).any()):
                    m.next = "take a word"
                with m.Else():
                    m.d.sync += bus.read.eq(1)
                    m.next = "read"
            with m.State("take a word"):
                take(4, shift_word, "write")
            with m.State("write"):
                m.d.sync += bus.write.eq(accepted)
                next_word()
            with m.State("read"), m.If(read_done):
                m.next = "offer a byte"
            with m.State("offer a byte"):
                m.d.sync += reply.valid.eq(1)
                m.next = "give a byte"
            with m.State("give a byte"), m.If(reply.ready):
                m.d.sync += [reply.valid.eq(0), shift_word.eq(1), index.eq(index + 1)]
                with m.If(index.all()):
                    next_word()
                with m.Else():
                    m.next = "offer a byte"
            with m.State("end"), m.If(reply.ready):
                m.d.sync += [reply.valid.eq(0), ends.eq(0), left.eq(0)]
                m.next = "take the header"
        return m
