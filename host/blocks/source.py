"""What the blocks share, which is a seeded generator behind a stream, and the two simplest."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from amaranth import Cat, EnableInserter, Module, Shape, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from bitsde.base.exceptions import require_integer
from bitsde.base.option_names import named
from bitsde.compiler.integer.program import Program, port
from bitsde.compiler.interface.jobs import MAX_SEED, Job
from bitsde.compiler.noise.bit_layout import WORD_BITS
from bitsde.compiler.noise.normal import evenly_rounded_normal
from bitsde.compiler.noise.scheme1 import MAX_BITS
from bitsde.hw.lib.delay import delayed, registered
from bitsde.hw.lib.pipeline import Pipeline, piped
from bitsde.hw.lib.primitives import shape_of
from bitsde.hw.noise.lfsr import Lfsr113
from bitsde.hw.noise.seed_hash import STATE_WORDS, SeedHash
from bitsde.reference.models import generator
from bitsde.reference.models.interpreter import run

FRACTION_BITS = range(4, 19)


class Source(wiring.Component, ABC):
    """A block. Its pipeline stands still as a whole while its value waits to be taken."""

    def __init__(self, shape: Any) -> None:
        super().__init__(
            {"seed": In(MAX_SEED.bit_length()), "output": Out(stream.Signature(shape))}
        )

    @abstractmethod
    def model(self, count: int, *, seed: int) -> np.ndarray:
        """The first `count` payloads of `output`, as integers or as records of integers."""

    @abstractmethod
    def _pipeline(self, m: Module, lfsr: Lfsr113, seeded: Signal) -> tuple[Any, Any]:
        """Drive the generator's `advance` once it is `seeded`. Return the valid bit and payload."""

    def elaborate(self, platform: Any) -> Module:
        m, inner = Module(), Module()
        inner.submodules.hash = seed_hash = SeedHash()
        inner.submodules.lfsr = lfsr = Lfsr113()
        started = Signal()
        loads = Signal(range(STATE_WORDS + 1))
        inner.d.sync += [started.eq(1), loads.eq(loads + lfsr.load)]
        inner.d.comb += [
            seed_hash.start.eq(~started),
            seed_hash.key.eq(Cat(self.seed) | _job(0).key()[2] << len(self.seed)),
            lfsr.load.eq(started & ~seed_hash.busy & ~loads[-1]),
            lfsr.seed.eq(seed_hash.state[loads[:-1]]),
        ]
        valid, payload = self._pipeline(inner, lfsr, loads[-1])
        inner.d.sync += [self.output.valid.eq(valid), self.output.payload.eq(payload)]
        m.submodules.pipeline = EnableInserter(self.output.ready | ~self.output.valid)(inner)
        return m


def _job(seed: int) -> Job:
    """The blocks have the bits of the first lane of a core on level 0, as `bitsde.bits` has."""
    return Job(level=0, count=0, seed=seed)


def words_of(seed: int, count: int) -> np.ndarray:
    require_integer("count", count, 1, 2**32)
    states = generator.block_states(_job(seed), np.array([0]))
    return generator.words(states, count)[0].astype(np.int64)


def fresh_words(m: Module, lfsr: Lfsr113, advance: Any) -> tuple[Any, Any]:
    """Return a valid bit and a word, both `Lfsr113.LATENCY` + 1 clocks after `advance`."""
    m.d.comb += lfsr.advance.eq(advance)
    valid = delayed(m, "advanced", advance, Lfsr113.LATENCY + 1, control=True)
    return valid, registered(m, "word", lfsr.word)


def checked_fraction_bits(fraction_bits: int) -> int:
    require_integer(named("fraction_bits"), fraction_bits, FRACTION_BITS[0], FRACTION_BITS[-1])
    return fraction_bits


class RandomBits(Source):
    """Words of 32 random bits, from L'Ecuyer's LFSR113. They are those of `bitsde.bits`.

    Example:
        >>> from bitsde.blocks import RandomBits
        >>> RandomBits().model(2, seed=1).astype("<u4").tobytes() == bitsde.bits(seed=1, count=8)
        True
    """

    def __init__(self) -> None:
        super().__init__(Shape(WORD_BITS))

    def model(self, count: int, *, seed: int) -> np.ndarray:
        return words_of(seed, count)

    def _pipeline(self, m: Module, lfsr: Lfsr113, seeded: Signal) -> tuple[Any, Any]:
        m.d.comb += lfsr.advance.eq(seeded)
        return delayed(m, "advanced", seeded, Lfsr113.LATENCY, control=True), lfsr.word


class Normals(Source):
    """Standard normal values, as signed integers with `fraction_bits` bits after the point.

    Each is Φ⁻¹((k + ½) / 2^bits) to within its last place, for a word k of `bits` random bits.
    So the values reach 3.3 with 10 bits, 4.3 with 16 and 6.3 with 32.

    Example:
        >>> from bitsde.blocks import Normals
        >>> values = Normals(bits=32).model(10_000, seed=1) / 2**12
        >>> round(float(values.std()), 1)
        1.0
    """

    def __init__(self, *, bits: int = 16, fraction_bits: int = 12) -> None:
        require_integer(named("bits"), bits, 1, MAX_BITS)
        self.bits, self.fraction_bits = bits, checked_fraction_bits(fraction_bits)
        word = port("word", 0, 2**bits - 1)
        self._table = Program({"value": evenly_rounded_normal(word, bits, fraction_bits)})
        super().__init__(shape_of(self._table.outputs["value"]))

    def model(self, count: int, *, seed: int) -> np.ndarray:
        return run(self._table, {"word": words_of(seed, count) >> WORD_BITS - self.bits})["value"]

    def _pipeline(self, m: Module, lfsr: Lfsr113, seeded: Signal) -> tuple[Any, Any]:
        (valid, word), table = fresh_words(m, lfsr, seeded), Pipeline(self._table)
        value = piped(m, "table", table, {"word": word[-self.bits :]})["value"]
        return delayed(m, "valid", valid, table.latency, control=True), value
