"""A UART with eight data bits, no parity and one stop bit. A bit lasts `divisor` clocks."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

LEAST_DIVISOR = 4


def _bit_clock(m: Module, running: Any, *, first: int, divisor: int) -> Signal:
    """Return a pulse that comes on clock `first` of `running`, and then every `divisor` clocks."""
    # The sign bit is the pulse, which saves a comparison.
    timer = Signal(range(-1, divisor - 1), reset_less=True)
    with m.If(~running):
        m.d.sync += timer.eq(first - 2)
    with m.Elif(timer[-1]):
        m.d.sync += timer.eq(divisor - 2)
    with m.Else():
        m.d.sync += timer.eq(timer - 1)
    return timer[-1]


class Receiver(wiring.Component):
    """Receives bytes from `line`, which may be asynchronous.

    A byte is shown from its last data bit until the next byte's start bit. It is `valid` for one
    clock, in the middle of its stop bit, if that bit is there.
    """

    line: In(1, init=1)
    bytes: Out(stream.Signature(8, always_ready=True))

    def __init__(self, divisor: int) -> None:
        self.divisor = divisor
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        level = Signal(init=1)
        running = Signal()
        index = Signal(range(10), reset_less=True)
        bits = Signal(8, reset_less=True)
        m.d.comb += self.bytes.payload.eq(bits)
        m.submodules.synchroniser = FFSynchronizer(self.line, level, init=1)
        middle = _bit_clock(m, running, first=self.divisor // 2, divisor=self.divisor)
        m.d.sync += self.bytes.valid.eq(0)
        with m.If(~running):
            m.d.sync += [running.eq(~level), index.eq(0)]
        with m.Elif(middle):
            m.d.sync += index.eq(index + 1)
            with m.If(index == 9):
                m.d.sync += [running.eq(0), self.bytes.valid.eq(level)]
            with m.Else():
                m.d.sync += bits.eq(Cat(bits[1:], level))
            with m.If((index == 0) & level):  # a glitch, not a start bit
                m.d.sync += running.eq(0)
        return m


class Transmitter(wiring.Component):
    """Sends bytes on `line`. A start bit begins on the clock after its byte is taken."""

    bytes: In(stream.Signature(8))
    line: Out(1, init=1)

    def __init__(self, divisor: int) -> None:
        self.divisor = divisor
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        running = Signal()
        index = Signal(range(10), reset_less=True)
        bits = Signal(8, reset_less=True)
        bit_ends = _bit_clock(m, running, first=self.divisor, divisor=self.divisor)
        m.d.comb += self.bytes.ready.eq(~running)
        with m.If(~running):
            m.d.sync += [running.eq(self.bytes.valid), self.line.eq(~self.bytes.valid)]
            m.d.sync += [bits.eq(self.bytes.payload), index.eq(0)]
        with m.Elif(bit_ends):
            m.d.sync += [Cat(self.line, bits).eq(Cat(bits, 1)), index.eq(index + 1)]
            m.d.sync += running.eq(index != 9)
        return m
