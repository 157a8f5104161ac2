"""The sums of several outputs, in RAM.

A counter that never stops says whose turn it is, and the clusters send each output's samples on its
turn. So the sums need no address from them, and one pair of adders serves all outputs.
"""

from collections.abc import Mapping
from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Shape, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from bitsde.compiler.interface.registers import OUTPUT_WORDS, Register, RegisterMap
from bitsde.compiler.noise.bit_layout import WORD_BITS
from bitsde.hw.lib.delay import delayed, registered
from bitsde.hw.lib.ram import Ram
from bitsde.hw.lib.stages import Stages

from .arrangement import turns

_WORD = Stages(read=Ram.LATENCY, old=1, new=1)


class OutputSums(wiring.Component):
    """Adds the `addends` to the sums of the output whose `turn` it is, while it is `running`.

    A pulse of `clear` empties all sums within a round of turns, and `ready` is low until then. The
    sums are final `latency` clocks after the last addend. While it is not running, `word` follows
    `address` by two clocks, as on the core's bus; it is zero for any other register's address.
    """

    def __init__(self, registers: RegisterMap, addends: Mapping[str, Shape]) -> None:
        self.registers, self.turns = registers, turns(registers.design)
        self.latency = self.latency_for(registers)
        super().__init__(
            {
                "clear": In(1),
                "running": In(1),
                "ready": Out(1),
                "turn": In(range(self.turns)),
                "addends": In(
                    wiring.Signature({name: Out(each) for name, each in addends.items()})
                ),
                "address": In(registers.address_bits),
                "word": Out(WORD_BITS),
            }
        )

    @staticmethod
    def latency_for(registers: RegisterMap) -> int:
        return _WORD.latency + registers["sum_of_squares"].words

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        left = Signal(range(self.turns + 1))
        m.d.sync += left.eq(Mux(self.clear, self.turns, left - left.any()))
        clearing = registered(m, "clearing", left.any(), control=True)
        m.d.comb += self.ready.eq(~self.clear & ~left.any())

        first, stride = self.registers["sum"].address, exact_log2(OUTPUT_WORDS)
        words = [Const(0, WORD_BITS)] * OUTPUT_WORDS
        for name in self.addends.signature.members:
            register = self.registers[name]
            own = self._summed(m, register, clearing, self.address[stride:])
            words[register.address - first : register.addresses.stop - first] = own
        outputs = self.address[stride : exact_log2(first)] < self.registers.design.outputs
        is_ours = registered(m, "is_ours", self.address[-1] & outputs & ~self.running)
        place = registered(m, "place", self.address[:stride])
        m.d.sync += self.word.eq(Mux(is_ours, Array(words)[place], 0))
        return m

    def _summed(self, m: Module, register: Register, clearing: Any, asked: Any) -> list[Any]:
        """Return the register's words of the `asked` output. Each word is summed a clock after the
        one below it, whose carry it takes."""
        count = -(-register.width // WORD_BITS)
        addend = Signal(count * WORD_BITS, name=f"{register.name}_addend")
        m.d.comb += addend.eq(getattr(self.addends, register.name))
        carry: Any = 0
        words = []
        for index in range(count):
            name = f"{register.name}{index}"
            m.submodules[name] = ram = Ram(WORD_BITS, self.turns)
            turn = delayed(m, f"{name}_turn", self.turn, index)
            running = delayed(m, f"{name}_running", self.running, index, control=True)
            emptied = delayed(m, f"{name}_emptied", clearing, index, control=True)
            part = delayed(
                m, f"{name}_part", addend.word_select(index, WORD_BITS), index + _WORD.old
            )
            old = registered(m, f"{name}_old", Mux(emptied, 0, ram.read_data))
            new = registered(m, f"{name}_new", (old + part + carry)[: WORD_BITS + 1])
            writes = delayed(m, f"{name}_writes", running, _WORD.new, control=True)
            m.d.comb += [
                ram.read_address.eq(Mux(self.running, turn, asked)),
                ram.write.eq(writes & self.running),
                ram.write_address.eq(delayed(m, f"{name}_written", turn, _WORD.new)),
                ram.write_data.eq(new),
            ]
            carry = new[-1]
            words.append(ram.read_data)
        sign = words[-1][-1] if register.signed else Const(0, 1)
        return words + [Cat([sign] * WORD_BITS)] * (register.words - count)
