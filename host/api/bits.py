"""`bitsde.bits`: the generator's raw output, for outside tests of randomness."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np

from bitsde.base.option_kinds import Choice, RandomSeed, Whole
from bitsde.compiler.interface.jobs import MAX_SEED, Job
from bitsde.public_calls import public_call
from bitsde.reference.models import generator

INTERLEAVINGS = ("lanes", "levels", "seeds")
_NEIGHBOURS = 16
_WORDS_AT_ONCE = 2**20


def bit_chunks(seed: int, count: int, interleave: str | None = None) -> Iterator[bytes]:
    """The output of `bits` in pieces, so that a command can write more than memory holds."""
    states = _states(int(seed), interleave)
    rounds = _WORDS_AT_ONCE // states.shape[1]
    while count > 0:
        words = generator.words(states, min(rounds, count))
        chunk = words.T.astype("<u4", copy=False).tobytes()[:count]
        yield chunk
        states, count = generator.skip(states, rounds), count - len(chunk)


def _states(seed: int, interleave: str | None) -> np.ndarray:
    def neighbour(n: int) -> np.ndarray:
        lane, level, later = (n * (interleave == kind) for kind in INTERLEAVINGS)
        job = Job(level=level, count=0, seed=(seed + later) & MAX_SEED)
        return generator.block_states(job, np.array([lane]))

    return np.hstack([neighbour(n) for n in range(_NEIGHBOURS if interleave else 1)])


@public_call
def bits(
    *,
    seed: Annotated[
        int,
        RandomSeed(
            0, MAX_SEED, metavar="S", help="The seed. Without it, the command takes a fresh one."
        ),
    ],
    count: Annotated[
        int, Whole(0, 2**63, flags=("--bytes",), metavar="N", help="The number of bytes.")
    ],
    interleave: Annotated[
        str | None,
        Choice(INTERLEAVINGS, help=f"Take words in turn from {_NEIGHBOURS} such neighbours."),
    ] = None,
) -> bytes:
    """Give the raw output of the generator of level 0's first block.

    Returns:
        `count` bytes, which form little-endian words of 32 bits.

    Example:
        >>> bitsde.bits(seed=1, count=8)[:4] == bitsde.bits(seed=1, count=4)
        True
    """
    return b"".join(bit_chunks(seed, count, interleave))
