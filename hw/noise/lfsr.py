"""L'Ecuyer's combined generator LFSR113, which gives 32 fresh bits on every clock."""

from functools import reduce
from operator import xor
from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bitsde.compiler.noise.bit_layout import LFSR113, NONZERO_BIT, WORD_BITS


class Lfsr113(wiring.Component):
    """`word` is new `LATENCY` clocks after `advance`.

    Four clocks of `load` shift in a state through `seed`, first component first. The words that
    fall out at `spill` can load another generator. No seed gives a stuck state.

    A `shared` generator holds two states, which advance in turn through the same logic. `park` sets
    the state that was just loaded aside, to make room for the other. The parked one advances first.
    """

    LATENCY = 1

    def __init__(self, *, shared: bool = False) -> None:
        self.shared = shared
        ports = {"advance": In(1), "load": In(1), "seed": In(WORD_BITS)}
        ports |= {"park": In(1)} if shared else {}
        super().__init__(ports | {"spill": Out(WORD_BITS), "word": Out(WORD_BITS)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        states = _state("component")
        due = _state("parked") if self.shared else states
        if self.shared:
            with m.If(self.advance | self.park):
                m.d.sync += Cat(due).eq(Cat(states))
        with m.If(self.load):
            incoming = [*states[1:], self.seed]
            m.d.sync += [z.eq(new | NONZERO_BIT) for z, new in zip(states, incoming, strict=True)]
        with m.Elif(self.advance):
            for new, z, (k, q, s) in zip(states, due, LFSR113, strict=True):
                kept = z[WORD_BITS - k :].shift_left(WORD_BITS - k + s)
                m.d.sync += new.eq(kept ^ (z.shift_left(q) ^ z)[k - s : WORD_BITS])
        m.d.comb += [self.word.eq(reduce(xor, states)), self.spill.eq(states[0])]
        return m


def _state(name: str) -> list[Signal]:
    return [
        Signal(WORD_BITS, init=NONZERO_BIT, reset_less=True, name=f"{name}{index}")
        for index in range(len(LFSR113))
    ]
