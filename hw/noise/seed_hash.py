"""The Chaskey permutation, which turns a block's key into the state of an LFSR."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from bitsde.compiler.noise.bit_layout import HASH_HALF_ROUNDS, HASH_ROTATIONS, WORD_BITS
from bitsde.hw.lib.stages import Stages

STATE_WORDS = 4
_WORDS = data.ArrayLayout(WORD_BITS, STATE_WORDS)


class SeedHash(wiring.Component):
    """`state` is the hash of `key` from `LATENCY` clocks after `start`, and `busy` is high between
    the two. Each clock does half a round. With fewer `half_rounds`, it does a part of the hash.
    """

    LATENCY = Stages(loaded=1, hashed=HASH_HALF_ROUNDS).latency

    start: In(1)
    key: In(_WORDS)
    busy: Out(1)
    state: Out(_WORDS)

    def __init__(self, half_rounds: int = HASH_HALF_ROUNDS) -> None:
        self.half_rounds = half_rounds
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        words = Signal(_WORDS, reset_less=True)
        half_round = Signal(range(HASH_HALF_ROUNDS))
        a, b, c, d = words
        left, right = (a + b)[:WORD_BITS], (c + d)[:WORD_BITS]
        b_turned, d_turned = (
            Mux(half_round[0], word.rotate_left(odd), word.rotate_left(even))
            for word, even, odd in zip((b, d), *HASH_ROTATIONS, strict=True)
        )
        with m.If(self.start):
            m.d.sync += [words.eq(self.key), half_round.eq(0), self.busy.eq(self.half_rounds > 0)]
        with m.Elif(self.busy if self.half_rounds else 0):
            m.d.sync += [
                words.eq(Cat(right, b_turned ^ left, left.rotate_left(16), d_turned ^ right)),
                half_round.eq(half_round + 1),
                self.busy.eq(half_round != self.half_rounds - 1),
            ]
        m.d.comb += self.state.eq(words)
        return m
