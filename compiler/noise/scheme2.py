"""Scheme 2: the Lévy-Ciesielski construction, with matching distributions (thesis IV.4.2).

A node of height m holds the sum U of its 2^(m+1) leaves. Its children are

    left = U/2 + V,    right = U − left,    V = 2^((m−1)/2) · N_(2m+2),

and the root holds 2^(ℓ/2) · N_(2ℓ+2), with N_q = Y_q / √v(q). This is the tree of means S ± T,
scaled by powers of two. With sums, the leaves add up to their ancestors exactly, so
rounding errors stay local and do not pile up along the Brownian path.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from bitsde.compiler.integer.fixed_point import Fixed, quantise
from bitsde.compiler.integer.program import Int, Program, assume, lookup, port, round_to_odd

from . import normal
from .bit_layout import WORD_BITS

DIRECT_HEIGHTS = 4  # heights below this read a ROM; the others share the segmented table


def word_bits(height: int) -> int:
    return 2 * height + 2


def node_scale(height: int, root: bool) -> float:
    """The factor that turns Y_q into a node's V, or into the root's sum."""
    return math.sqrt(2.0 ** (height - 1 + root) / normal.variance(word_bits(height)))


DIRECT_BITS = word_bits(DIRECT_HEIGHTS - 1)
LEAN_BITS = WORD_BITS - word_bits(0)


@dataclass(frozen=True)
class Scheme2:
    """A draw holds the 2 bits of a node of height 0, then the word of one higher node."""

    max_level: int
    fraction_bits: int
    precision: int  # of a multiplier's operand
    # A lean core rounds to odd, which needs no carry chain. It also takes one word for a draw, and
    # so sees only the leading `LEAN_BITS` of a node's word. Floating point takes the other bits
    # from a fresh generator. A design's hash covers this through the wide table.
    is_lean: bool = field(default=False, repr=False)
    coarse_weight: ClassVar[float] = 1.0

    def bits_per_sample(self, level: int) -> int:
        return 2 ** (level + 2) - 2

    def draw_bits(self, level: int) -> int:
        return word_bits(0) + word_bits(level)

    @property
    def widest_draw(self) -> int:
        return self.draw_bits(self.max_level)

    @staticmethod
    def warm_up_draws(level: int) -> int:
        """The draws before a block's first step, which supply the nodes above its first leaf."""
        return max(level - 1, 0)

    @property
    def wide_bits(self) -> int:
        return word_bits(max(self.max_level, DIRECT_HEIGHTS))

    @cached_property
    def direct_table(self) -> Program:
        """A ROM with V, or the root's sum, for the heights below `DIRECT_HEIGHTS`.

        Only the leading 2·height + 2 bits of the port `word` count.
        """
        entries = np.zeros((2, 2**DIRECT_BITS))
        for height in range(DIRECT_HEIGHTS):
            half = 2 ** (word_bits(height) - 1)
            for root in (False, True):
                values = node_scale(height, root) * normal.magnitudes(word_bits(height))
                entries[int(root), half : 2 * half] = np.rint(values * 2**self.fraction_bits)
        positive, distance = normal.fold(port("word", 0, 2**DIRECT_BITS - 1), DIRECT_BITS)
        unused_pairs = port("height", 0, DIRECT_HEIGHTS - 1) ^ (DIRECT_HEIGHTS - 1)
        index = (distance | 2 ** (DIRECT_BITS - 1)) >> (unused_pairs << 1)
        magnitude = lookup(entries.ravel(), (port("root", 0, 1) << DIRECT_BITS) | index)
        return Program({"value": normal.with_sign(positive, magnitude)})

    @cached_property
    def wide_table(self) -> Program:
        """Like `direct_table` for all greater heights, by interpolating Φ⁻¹ and then scaling it."""
        bits, heights = self.wide_bits, range(self.wide_bits // 2)
        height = port("height", DIRECT_HEIGHTS, heights[-1])
        positive, distance = normal.fold(port("word", 0, 2**bits - 1), bits)
        halves = [2 ** (bits - word_bits(each)) for each in heights]
        used = (distance << 1) & lookup((2**bits - 2 * half for half in halves), height)
        magnitude = normal.segmented_magnitude(
            used | lookup(halves, height), bits, self.precision - 4
        )
        # Each scale is a factor near 1 or √½, times a power of two that is at least 4.
        kinds = [(each, root) for each in heights for root in (False, True)]
        exponents = [max(2, (each + root) // 2) for each, root in kinds]
        factors = [
            quantise(node_scale(*kind), self.precision - 2 - exponent)
            for kind, exponent in zip(kinds, exponents, strict=True)
        ]
        kind = assume((height << 1) | port("root", 0, 1), 2 * DIRECT_HEIGHTS, len(kinds) - 1)
        scaled = magnitude * Fixed(lookup(factors, kind), self.precision - 2)
        rounded = scaled.to_odd if self.is_lean else scaled.to_even
        spare = max(self.precision - 6 - self.fraction_bits, 0)  # for the shift of a high node
        value = normal.with_sign(positive, rounded(self.fraction_bits + 2 + spare).raw)
        value <<= lookup((each - 2 for each in exponents), kind)
        return Program({"value": round_to_odd(value, spare)})

    @property
    def tables(self) -> tuple[Program, ...]:
        return self.direct_table, self.wide_table

    def lowest_node(self, word: Int) -> Int:
        """V at height 0, from two bits."""
        values = node_scale(0, False) * normal.quantile(np.arange(4), 2)
        return lookup(np.rint(values * 2**self.fraction_bits), word)

    def largest_sum(self, leaves: int) -> int:
        """A bound on the sum of `leaves` neighbouring leaves, a power of two, on any level."""

        def node(height: int, root: bool) -> float:
            exact = node_scale(height, root) * normal.largest(word_bits(height))
            return exact * 1.001 * 2**self.fraction_bits + 2  # room for the rounding

        height = leaves.bit_length() - 1
        means = (
            node(level, True) / 2**level + sum(node(m, False) / 2**m for m in range(height, level))
            for level in range(height, max(self.max_level, height) + 1)
        )
        return math.ceil(leaves * max(means))

    @cached_property
    def largest_increment(self) -> int:
        return self.largest_sum(1)
