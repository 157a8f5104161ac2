"""Hashes the keys of a job's generators one after another, ahead of the lanes that need them."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from bitsde.compiler.design import Design
from bitsde.compiler.interface.jobs import (
    GROUP_SHIFT,
    LEVEL_BITS,
    SOURCE_BITS,
    STREAM_BITS,
    TERM_BITS,
)
from bitsde.compiler.interface.registers import COUNT_BITS
from bitsde.compiler.noise.bit_layout import HASH_HALF_ROUNDS, WORD_BITS
from bitsde.compiler.noise.sobol import SHIFTS

from .seed_hash import STATE_WORDS, SeedHash

SHIFT_STATES = SHIFTS // STATE_WORDS
_SOBOL_HASHES = 4


class Seeder(wiring.Component):
    """While `running`, this shows one `state` after another: those that hold the job's Sobol'
    shifts, if the design has any, and then those of each block's generators. A state is there while
    `valid`, until a pulse of `take`.

    Sobol' points come in many small jobs. So for them a chain of hashes shares the rounds, and one
    without rounds holds the state that is shown.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        super().__init__(
            {
                "running": In(1),
                "level": In(LEVEL_BITS),
                "seed": In(2 * WORD_BITS),
                "stream": In(STREAM_BITS + TERM_BITS),
                "state": Out(data.ArrayLayout(WORD_BITS, STATE_WORDS)),
                "valid": Out(1),
                "take": In(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        sobol, noises = self.design.sobol, self.design.recurrence.noises
        shares = [HASH_HALF_ROUNDS // _SOBOL_HASHES] * _SOBOL_HASHES + [0]
        hashes = [SeedHash(each) for each in (shares if sobol else [HASH_HALF_ROUNDS])]
        block = Signal(COUNT_BITS, reset_less=True)
        generator = Signal(range(noises))
        advance = Signal()
        tag = Signal(WORD_BITS)
        m.d.comb += tag.eq(Cat(self.stream, ~self.level, generator[:SOURCE_BITS]))
        seed: Any = self.seed
        if len(generator) > SOURCE_BITS:
            seed = seed ^ generator[SOURCE_BITS:].shift_left(GROUP_SHIFT)
        key: Any = Cat(seed, tag, block)
        for index, each in enumerate(hashes):
            m.submodules[f"hash{index}"] = each
            m.d.comb += [each.start.eq(advance), each.key.eq(key)]
            key = each.state

        filled = Signal(len(hashes))
        shifts_left = Signal(SHIFT_STATES * bool(sobol))
        m.d.comb += [self.state.eq(key), self.valid.eq(filled[-1] & ~hashes[-1].busy)]
        m.d.sync += advance.eq(~advance & ~hashes[0].busy & (~filled[-1] | self.take))
        with m.If(self.take):
            m.d.sync += filled[-1].eq(0)
        with m.If(advance):
            m.d.sync += [filled.eq(Cat(1, filled)), shifts_left.eq(shifts_left >> 1)]
            m.d.sync += generator.eq(generator + 1)
            with m.If(shifts_left[:1] | (generator == noises - 1)):
                m.d.sync += [generator.eq(0), block.eq(block + 1)]
        with m.If(~self.running):
            m.d.sync += [advance.eq(0), filled.eq(0), generator.eq(0), shifts_left.eq(-1)]
            m.d.sync += block.eq(-len(shifts_left))
        return m
