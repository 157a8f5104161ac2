"""Jobs, and which random bits go to which path. Every back end follows this file.

A job's samples are cut into blocks. Each block has a generator of its own for each Brownian motion,
so lanes and vector instructions can take blocks in any order. A block runs in batches of `slots`
interleaved paths, which take their bits in turn, one draw for every two steps.
"""

from dataclasses import dataclass
from enum import IntEnum

from bitsde.base.exceptions import require_integer

WORD_BITS = 32
DRAWS_PER_BLOCK = 2048  # of one slot; long enough to hide the time that seeding takes
MAX_LEVEL = 24
MAX_COUNT = 2**32 - 1
MAX_SEED = 2**64 - 1
STREAM_BITS, TERM_BITS, LEVEL_BITS, GENERATOR_BITS = 20, 3, 5, 4

# L'Ecuyer's LFSR113: the degree k, the tap q and the step s of each of its four components.
LFSR113 = ((31, 6, 18), (29, 2, 2), (28, 13, 7), (25, 3, 13))
NONZERO_BIT = 1 << 31  # set in each component of a fresh state, so that none is stuck at zero

# Mouha's Chaskey permutation turns a block's key into its state: two rotations a half round.
HASH_HALF_ROUNDS = 16
HASH_ROTATIONS = ((5, 8), (7, 13))


class Term(IntEnum):
    """Which sum of the estimator a job belongs to. Terms have independent bits."""

    MAIN = 0
    CORRECTION = 1


@dataclass(frozen=True, kw_only=True)
class Job:
    """`count` samples of P_level − P_(level−1), or of P_level alone if not `coupled`."""

    level: int
    count: int
    seed: int
    stream: int = 0
    term: int = Term.MAIN
    coupled: bool = True

    def __post_init__(self) -> None:
        require_integer("the level", self.level, 0, MAX_LEVEL)
        require_integer("the number of samples", self.count, 0, MAX_COUNT)
        require_integer("the seed", self.seed, 0, MAX_SEED)
        require_integer("the stream", self.stream, 0, 2**STREAM_BITS - 1)
        require_integer("the term", self.term, 0, 2**TERM_BITS - 1)

    @property
    def has_coarse_path(self) -> bool:
        return self.coupled and self.level > 0

    @property
    def steps(self) -> int:
        return self.count << self.level

    def key(self, generator: int = 0) -> tuple[int, int, int]:
        """The hash's first three words; the block's number is the fourth.

        The level is inverted so that no key is all zeros, which the permutation would keep.
        """
        tag = generator << LEVEL_BITS | ~self.level % 2**LEVEL_BITS
        tag = (tag << TERM_BITS | self.term) << STREAM_BITS | self.stream
        return self.seed % 2**WORD_BITS, self.seed >> WORD_BITS, tag


def draws_per_path(level: int) -> int:
    return 2 ** max(level - 1, 0)


def batches_per_block(level: int) -> int:
    return max(1, DRAWS_PER_BLOCK // draws_per_path(level))


def words_per_draw(draw_bits: int) -> int:
    """With two, a round of words that supply the low half comes before the round of high halves."""
    return 1 if draw_bits <= WORD_BITS else 2
