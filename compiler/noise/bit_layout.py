"""Which random bits go to which path. Every back end follows this file.

A job's samples are cut into blocks. Each block has a generator of its own for each Brownian motion,
so lanes and vector instructions can take blocks in any order.

A lane's pipeline interleaves several paths, and the place of each is called a slot. A batch is one
path in every slot, and a block runs batch after batch. The slots take their bits from the generator
in turn. What a slot takes at once is a draw, and it lasts for two fine steps.
"""

from dataclasses import dataclass

WORD_BITS = 32
DRAWS_PER_BLOCK = 2048  # for each slot; enough to hide the time that seeding a block takes

CLUSTER_LANES = 8  # these start their blocks together

# L'Ecuyer's LFSR113: the degree k, the tap q and the step s of each of its four components.
LFSR113 = ((31, 6, 18), (29, 2, 2), (28, 13, 7), (25, 3, 13))
NONZERO_BIT = 1 << 31  # set in each component of a fresh state, so that none is stuck at zero

# Mouha's Chaskey permutation turns a block's key into the generator's first state. Each half round
# rotates two words, and the half rounds alternate between these pairs of distances.
HASH_HALF_ROUNDS = 16
HASH_ROTATIONS = ((5, 8), (7, 13))


def draws_per_path(level: int) -> int:
    return 2 ** max(level - 1, 0)


def batches_per_block(level: int) -> int:
    return max(1, DRAWS_PER_BLOCK // draws_per_path(level))


@dataclass(frozen=True)
class Blocks:
    """Consecutive blocks of `size` samples, which hold `count` together. The last may be short."""

    first: int
    first_sample: int
    size: int
    count: int

    def __len__(self) -> int:
        return -(-self.count // self.size)


def blocks_of(level: int, count: int, slots: int, *, dense: bool) -> list[Blocks]:
    """How a job is cut. In the `dense` layout, the samples that do not fill a full block for each
    lane of a cluster are shared evenly among those lanes, with at least one batch for each."""
    full = slots * batches_per_block(level)
    rest = count % (CLUSTER_LANES * full) if dense else 0
    whole = Blocks(0, 0, full, count - rest)
    tail = Blocks(len(whole), whole.count, max(slots, -(-rest // CLUSTER_LANES)), rest)
    return [each for each in (whole, tail) if each.count]


def words_per_draw(draw_bits: int) -> int:
    """How many generator words a draw takes.

    With two, every slot first takes the low half of its draw, and then every slot the high half.
    """
    return 1 if draw_bits <= WORD_BITS else 2
