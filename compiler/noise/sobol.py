"""Sobol' points for the first steps of Scheme 1: randomised quasi-Monte Carlo.

Each word of a path is one dimension. In a job of the term `Term.SOBOL`, sample n takes the words of
its leading draws from the n-th Sobol' point, and the others from the LFSR as usual:

    word = shift ⊕ (the XOR of the dimension's direction numbers, over the set bits of n).

The shift is random and is the same for the whole job. It makes every sample uniform, so the job's
mean has no bias, and jobs are independent of each other. One job is called a randomisation.
"""

import hashlib
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from operator import xor

from bitsde.compiler.integer.program import Program, lookup, port

POINT_BITS = 20  # the points repeat after 2^20
MAX_WORD_BITS = 16  # so that a draw is one word of the generator
SHIFTS = 16  # the draws of all Brownian motions together; each has two dimensions
_TABLE_BITS = 9  # of an address: 512 draws of up to 36 bits fill a block RAM

# The primitive polynomial and the first direction numbers of each dimension after the first, as
# found by S. Joe and F. Y. Kuo (SIAM Journal on Scientific Computing 30, 2008).
_DIMENSIONS = """
    3 1, 7 1 3, 11 1 3 1, 13 1 1 1, 19 1 1 3 3, 25 1 3 5 13, 37 1 1 5 5 17, 41 1 1 5 5 5,
    47 1 1 7 11 19, 55 1 1 5 1 1, 59 1 1 1 3 11, 61 1 3 5 5 31, 67 1 3 3 9 7 49,
    91 1 1 1 15 21 21, 97 1 3 1 13 27 49, 103 1 1 1 15 7 5, 109 1 3 1 15 13 25,
    115 1 1 5 5 19 61, 131 1 3 7 11 23 15 103, 137 1 3 7 13 13 15 69, 143 1 1 3 13 7 35 63,
    145 1 3 5 9 1 25 53, 157 1 3 1 13 9 35 107, 167 1 3 1 5 27 61 31, 171 1 1 5 11 19 41 61,
    185 1 3 5 3 3 13 69, 191 1 1 7 13 1 19 1, 193 1 3 7 5 13 19 59, 203 1 1 3 9 25 29 41,
    211 1 3 5 13 23 1 55, 213 1 3 7 3 13 59 17
"""


@dataclass(frozen=True)
class Sobol:
    """The digits for `noises` Brownian motions whose words have `bits` bits."""

    bits: int
    noises: int

    @property
    def draws(self) -> int:
        """The leading draws of each Brownian motion, a power of two."""
        return SHIFTS >> (self.noises - 1).bit_length()

    @property
    def last_level(self) -> int:
        """The finest level on which every step has digits."""
        return self.draws.bit_length()

    def dimension(self, noise: int, draw: int, *, second: bool) -> int:
        """A draw's second word has the lower dimension, as level 0 takes only that one."""
        return (2 * draw + (not second)) * self.noises + noise

    def columns(self, noise: int, draw: int) -> list[int]:
        """What each bit of a point's number adds to the draw, whose first word is the upper one."""
        first, second = (
            scrambled(self.dimension(noise, draw, second=each), self.bits) for each in (False, True)
        )
        return [upper << self.bits | lower for upper, lower in zip(first, second, strict=True)]

    @cached_property
    def programs(self) -> list[Program]:
        """For each Brownian motion, the shifted `digits` of a `draw` of a `point`."""
        return [self._program(noise) for noise in range(self.noises)]

    def _program(self, noise: int) -> Program:
        point, draw = port("point", 0, 2**POINT_BITS - 1), port("draw", 0, self.draws - 1)
        parts, most = [], _TABLE_BITS - (self.draws - 1).bit_length()
        for low in range(0, POINT_BITS, most):
            bits = min(most, POINT_BITS - low)  # of the point's number, that this table takes
            rows = (self.columns(noise, n)[low : low + bits] for n in range(self.draws))
            table = [entry for row in rows for entry in _all_sums(row)]
            parts.append(lookup(table, (draw << bits) | point.bits(low, bits)))
        return Program({"digits": reduce(xor, parts, port("shift", 0, 4**self.bits - 1))})

    def enumerating_points(self, level: int) -> int | None:
        """How many points take every bit pattern of `level` equally often, if any number does."""
        words = self.noises << level
        if words * self.bits > POINT_BITS or level > self.last_level:
            return None
        basis: list[int] = []
        rows = zip(*(scrambled(dimension, self.bits) for dimension in range(words)), strict=True)
        for count, row in enumerate(rows, start=1):
            column = sum(word << self.bits * place for place, word in enumerate(row))
            if rest := reduce(lambda value, known: min(value, value ^ known), basis, column):
                basis.append(rest)
            if len(basis) == words * self.bits:
                return 2**count
        return None


def direction_numbers(dimension: int) -> list[int]:
    """Sobol's direction numbers, as fractions of 2^POINT_BITS."""
    row = _DIMENSIONS.split(",")[dimension - 1] if dimension else "1"
    polynomial, *numbers = map(int, row.split())
    degree = len(numbers)
    while len(numbers) < POINT_BITS:
        terms = (numbers[-k] << k for k in range(1, degree + 1) if polynomial >> degree - k & 1)
        numbers.append(reduce(xor, terms, numbers[-degree]) if degree else 1)
    return [number << POINT_BITS - 1 - place for place, number in enumerate(numbers)]


@cache
def scrambled(dimension: int, bits: int) -> list[int]:
    """The leading `bits` digits of the direction numbers, after Matoušek's linear scramble.

    Each digit is added to a fixed, random choice of the later ones. The points stay as even as they
    were, and a few of them already differ in their last digits, which a shift alone leaves equal.
    """

    def image(digit: int) -> int:
        noise = hashlib.blake2b(bytes([dimension, digit]), digest_size=4).digest()
        return 1 << digit | int.from_bytes(noise) % 2**digit

    return [
        reduce(xor, (image(n) for n in range(POINT_BITS) if number >> n & 1)) >> POINT_BITS - bits
        for number in direction_numbers(dimension)
    ]


def _all_sums(columns: list[int]) -> list[int]:
    """Entry n is the XOR of the columns that the bits of n pick."""
    sums = [0]
    for column in columns:
        sums += [each ^ column for each in sums]
    return sums
