"""L'Ecuyer's combined generator LFSR113, which gives 32 fresh bits on every clock."""

from functools import reduce
from operator import xor
from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bitsde.compiler.noise.bit_layout import LFSR113, NONZERO_BIT, WORD_BITS


class Lfsr113(wiring.Component):
    """`word` is new `LATENCY` clocks after `advance`.

    Four clocks of `load` shift in a state through `seed`, first component first. The words that
    fall out at `spill` can load another generator. No seed gives a stuck state.
    """

    LATENCY = 1

    advance: In(1)
    load: In(1)
    seed: In(WORD_BITS)
    spill: Out(WORD_BITS)
    word: Out(WORD_BITS)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        states = [
            Signal(WORD_BITS, init=NONZERO_BIT, reset_less=True, name=f"component{index}")
            for index in range(len(LFSR113))
        ]
        for z, incoming, (k, q, s) in zip(states, [*states[1:], self.seed], LFSR113, strict=True):
            with m.If(self.load):
                m.d.sync += z.eq(incoming | NONZERO_BIT)
            with m.Elif(self.advance):
                kept = z[WORD_BITS - k :].shift_left(WORD_BITS - k + s)
                m.d.sync += z.eq(kept ^ (z.shift_left(q) ^ z)[k - s : WORD_BITS])
        m.d.comb += [self.word.eq(reduce(xor, states)), self.spill.eq(states[0])]
        return m
