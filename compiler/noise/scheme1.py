"""Scheme 1: independent increments, one q-bit normal a step (thesis IV.4.1).

A fine step of length h has the Brownian increment √h · Y_q(k), for a fresh word k of q bits. A
coarse step has the sum of the increments of the two fine steps that it spans.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

from bitsde.compiler.integer.program import Program, port

from .laws import LAWS
from .normal import MAX_CHORD_BITS, MAX_DIRECT_BITS

MAX_BITS = 32


@dataclass(frozen=True)
class Scheme1:
    """A draw holds the words of two successive steps, whose sum drives the coarse path."""

    bits: int
    fraction_bits: int
    # A design's hash takes the repr. It covers the approximation already, through the table.
    approximation: str = field(default="midpoint", repr=False)
    law: str = field(default="normal", repr=False)
    spares_multipliers: bool = field(default=False, repr=False)
    is_lean: ClassVar[bool] = False
    # Scales the sum of two fine increments to variance 1.
    coarse_weight: ClassVar[float] = 0.5**0.5

    def bits_per_sample(self, level: int) -> int:
        return self.bits * 2**level

    def draw_bits(self, level: int) -> int:
        return 2 * self.bits

    @property
    def widest_draw(self) -> int:
        return self.draw_bits(0)

    def warm_up_draws(self, level: int) -> int:
        return 0

    @cached_property
    def table(self) -> Program:
        word, law = port("word", 0, 2**self.bits - 1), LAWS[self.law]
        if self.spares_multipliers and MAX_DIRECT_BITS < self.bits <= MAX_CHORD_BITS:
            return Program({"value": law.lean(word, self.bits, self.fraction_bits)})
        return Program(
            {"value": law.fixed(word, self.bits, self.fraction_bits, self.approximation)}
        )

    @property
    def tables(self) -> tuple[Program, ...]:
        return (self.table,)

    @property
    def largest_increment(self) -> int:
        """A bound on any increment. The largest is a coarse one."""
        largest = self.table.outputs["value"].high
        return LAWS[self.law].coarse(largest, largest)
