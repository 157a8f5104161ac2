"""Frames on a stream of bytes.

A flag byte stands at each end of a frame, and a CRC follows its content. A byte of the content that
looks like a flag or an escape is sent as an escape and the byte with one bit flipped.
"""

from typing import Any

from amaranth import Cat, Module, Mux, ResetInserter, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.crc.catalog import CRC32_ISO_HDLC
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from bitsde.compiler.interface.link_format import (
    CHECK_BYTES,
    ESCAPE,
    ESCAPED_BIT,
    FLAG,
    HEADER_BYTES,
)
from bitsde.hw.lib.delay import registered
from bitsde.hw.lib.ram import Ram
from bitsde.hw.lib.stages import Stages

_FETCH = Stages(stored_byte=Ram.LATENCY, piece_byte=1)


class Piece(data.Struct):
    """Holds a frame's next byte, or marks its `end`."""

    byte: 8
    end: 1


def _crc(m: Module, *, clear: Any, byte: Any, valid: Any) -> Any:
    # A reset is cheaper than the processor's own `start`, which is a multiplexer on every bit.
    crc = CRC32_ISO_HDLC(data_width=8).create()
    m.submodules.checksum = ResetInserter(clear)(crc)
    m.d.comb += [crc.data.eq(byte), crc.valid.eq(valid)]
    return crc


class Deframer(wiring.Component):
    """Stores a frame from `line` and, if it is intact, hands it out piece by piece.

    `line` is ignored until the frame's end is taken. A byte must stay on `line` from a clock before
    its `valid` until a clock after it, and bytes must be at least four clocks apart.
    """

    line: In(stream.Signature(8, always_ready=True))
    frame: Out(stream.Signature(Piece))

    def __init__(self, buffer_bytes: int) -> None:
        self.buffer_bytes = buffer_bytes
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.buffer = buffer = Ram(8, self.buffer_bytes)
        length = Signal(range(self.buffer_bytes + 1), reset_less=True)
        position = Signal(range(self.buffer_bytes), reset_less=True)
        escaped = Signal()
        holding = Signal()
        clear = Signal(init=1)
        too_long = length[-1]

        arrived, raw = self.line.valid, self.line.payload
        with m.If(arrived):
            m.d.sync += escaped.eq(raw == ESCAPE)
        byte = raw ^ Mux(registered(m, "was_escaped", escaped), ESCAPED_BIT, 0)
        flag = registered(m, "flag", arrived & (raw == FLAG), control=True)
        plain = ~registered(m, "special", raw.matches(FLAG, ESCAPE))
        store = registered(m, "store", arrived & plain & ~holding & ~too_long, control=True)
        m.d.comb += [buffer.write_address.eq(length), buffer.write_data.eq(byte)]
        m.d.comb += [buffer.write.eq(store), buffer.read_address.eq(position)]
        crc = _crc(m, clear=clear, byte=byte, valid=store)
        long_enough = length[exact_log2(HEADER_BYTES + CHECK_BYTES) :].any()
        crc_matches = registered(m, "crc_matches", crc.match_detected)
        intact = crc_matches & registered(m, "length_fits", long_enough & ~too_long)

        piece = self.frame.payload
        taken = self.frame.valid & self.frame.ready
        m.d.comb += piece.byte.eq(registered(m, "piece_byte", buffer.read_data))
        content_length = registered(m, "content_length", length - CHECK_BYTES)
        m.d.comb += piece.end.eq(registered(m, "piece_end", position == content_length))
        fetching = Signal(_FETCH.latency)  # `valid` waits until the piece has followed `position`
        m.d.sync += Cat(fetching, self.frame.valid).eq(Mux(taken, 0, Cat(holding, fetching)))

        m.d.sync += clear.eq(0)
        with m.If(taken & piece.end):
            m.d.sync += [holding.eq(0), clear.eq(1)]
        with m.Elif(flag & ~holding):
            m.d.sync += [holding.eq(intact & ~clear), clear.eq(~intact)]
        with m.If(store):
            m.d.sync += length.eq(length + 1)
        with m.If(taken):
            m.d.sync += position.eq(position + 1)
        with m.If(clear):
            m.d.sync += [length.eq(0), position.eq(0)]
        return m


class Framer(wiring.Component):
    """Sends a frame as its pieces come, with its CRC at the end. Either stream may stall."""

    frame: In(stream.Signature(Piece))
    line: Out(stream.Signature(8))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        byte = Signal(8, reset_less=True)
        is_flag = Signal()
        loaded = Signal()
        sent = Signal()
        self._escape(m, byte, is_flag, loaded, sent)
        clear = Signal()
        counted = Signal()
        index = Signal(range(CHECK_BYTES))
        crc = _crc(m, clear=clear, byte=byte, valid=counted)

        m.d.sync += [loaded.eq(0), counted.eq(0), clear.eq(0), self.frame.ready.eq(0)]
        with m.FSM():
            with m.State("open"), m.If(self.frame.valid):
                m.d.sync += [is_flag.eq(1), loaded.eq(1), clear.eq(1)]
                m.next = "send"
            with m.State("send"), m.If(sent):
                m.next = "take"
            with m.State("take"), m.If(self.frame.valid):
                m.d.sync += [self.frame.ready.eq(1), is_flag.eq(0)]
                m.d.sync += byte.eq(self.frame.payload.byte)
                with m.If(self.frame.payload.end):
                    m.next = "check"
                with m.Else():
                    m.d.sync += [loaded.eq(1), counted.eq(1)]
                    m.next = "send"
            with m.State("check"):
                m.d.sync += [byte.eq(crc.crc.word_select(index, 8)), loaded.eq(1)]
                m.next = "send the check"
            with m.State("send the check"), m.If(sent):
                m.d.sync += index.eq(index + 1)
                with m.If(index.all()):
                    m.d.sync += [is_flag.eq(1), loaded.eq(1)]
                    m.next = "close"
                with m.Else():
                    m.next = "check"
            with m.State("close"), m.If(sent):
                m.next = "open"
        return m

    def _escape(self, m: Module, byte: Any, is_flag: Any, loaded: Any, sent: Any) -> None:
        """After a pulse of `loaded`, put a flag or `byte` on the line, then pulse `sent`."""
        special = Signal()
        escape_first = Signal()
        data = Mux(escape_first, ESCAPE, byte ^ Mux(special, ESCAPED_BIT, 0))
        m.d.comb += self.line.payload.eq(Mux(is_flag, FLAG, data))
        m.d.sync += sent.eq(0)
        with m.If(loaded):
            m.d.sync += [
                each.eq(~is_flag & byte.matches(FLAG, ESCAPE)) for each in (special, escape_first)
            ]
            m.d.sync += self.line.valid.eq(1)
        with m.Elif(self.line.valid & self.line.ready):
            m.d.sync += [self.line.valid.eq(escape_first), sent.eq(~escape_first)]
            m.d.sync += escape_first.eq(0)
