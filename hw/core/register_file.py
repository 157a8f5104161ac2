"""The registers through which the host sets up a job and reads its results."""

from typing import Any

from amaranth import Cat, Module, Mux, Shape, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bitsde.compiler.interface.registers import RegisterMap
from bitsde.compiler.noise.bit_layout import WORD_BITS
from bitsde.hw.lib.delay import delayed
from bitsde.hw.lib.stages import Stages

_BUS = Stages(decoded=1, read_data=1)
DECODE_LATENCY = _BUS.decoded
READ_LATENCY = _BUS.read_data


def bus_signature(registers: RegisterMap) -> wiring.Signature:
    """Return the register bus as the host sees it.

    It never stalls: `read_data` follows `read` by `READ_LATENCY` clocks.
    """
    return wiring.Signature(
        {
            "address": Out(registers.address_bits),
            "write": Out(1),
            "write_data": Out(WORD_BITS),
            "read": Out(1),
            "read_data": In(WORD_BITS),
        }
    )


class RegisterFile(wiring.Component):
    """Serves `bus`, and has a member of `values` for each register.

    `control` is not stored: it shows each write for one clock, `DECODE_LATENCY` clocks after it.
    Other registers change one clock after that. While `busy`, a write to them pulses `refused`
    instead.

    Results read as zero during a job. They appear only between the reads of two registers, so the
    words of one register, read from the lowest up, always belong together.
    """

    def __init__(self, registers: RegisterMap) -> None:
        self.registers = registers
        values = {
            name: (Out if each.writable else In)(Shape(each.width, each.signed))
            for name, each in registers.items()
        }
        super().__init__(
            {
                "bus": In(bus_signature(registers)),
                "values": Out(wiring.Signature(values)),
                "busy": In(1),
                "refused": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        write_data = delayed(m, "write_data", self.bus.write_data, DECODE_LATENCY)
        write = delayed(m, "write", self.bus.write, DECODE_LATENCY, control=True)
        read = delayed(m, "read", self.bus.read, DECODE_LATENCY, control=True)
        shown = Signal()
        words, refusals, upper_words = [], [], []
        for name, register in self.registers.items():
            value = getattr(self.values, name)
            for index, address in enumerate(register.addresses):
                chosen = self.bus.address == address
                chosen = delayed(m, f"chose_{name}_word{index}", chosen, DECODE_LATENCY)
                if name == "control":
                    m.d.comb += value.eq(Mux(chosen & write, write_data, 0))
                    words.append(Mux(chosen, self.registers.parts, 0))
                    continue
                if register.writable:
                    refusals.append(chosen & write & self.busy)
                    with m.If(chosen & write & ~self.busy):
                        m.d.sync += value[index * WORD_BITS :][:WORD_BITS].eq(write_data)
                elif address in self.registers.result_addresses:
                    upper_words += [chosen] if index else []
                    chosen &= ~self.busy & (shown if index else 1)
                words.append(Mux(chosen, value.shift_right(index * WORD_BITS), 0))

        m.d.sync += self.bus.read_data.eq(any_word(words))
        m.d.comb += self.refused.eq(Cat(refusals).any())
        with m.If(self.busy):
            m.d.sync += shown.eq(0)
        with m.Elif(read & ~Cat(upper_words).any()):
            m.d.sync += shown.eq(1)
        return m


def any_word(words: list[Any]) -> Any:
    """Return the OR of `words`, built as a balanced tree."""
    half = len(words) // 2
    return any_word(words[:half]) | any_word(words[half:]) if half else words[0]
