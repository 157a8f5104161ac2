"""`bitsde.bits`: the generator's raw output, for outside tests of randomness."""

from collections.abc import Iterator

import numpy as np

from bitsde.base.exceptions import InputError, require_integer
from bitsde.base.spelling import suggestion
from bitsde.compiler.interface.jobs import MAX_SEED, Job
from bitsde.reference.models import generator

INTERLEAVINGS = ("lanes", "levels", "seeds")
_NEIGHBOURS = 16
_WORDS_AT_ONCE = 2**20


def bit_chunks(seed: int, count: int, interleave: str | None = None) -> Iterator[bytes]:
    require_integer("--bytes", count, 0, 2**63)
    states = _states(seed, interleave)
    rounds = _WORDS_AT_ONCE // states.shape[1]
    while count > 0:
        words = generator.words(states, min(rounds, count))
        chunk = words.T.astype("<u4", copy=False).tobytes()[:count]
        yield chunk
        states, count = generator.skip(states, rounds), count - len(chunk)


def _states(seed: int, interleave: str | None) -> np.ndarray:
    require_integer("--seed", seed, 0, MAX_SEED)
    if interleave not in (None, *INTERLEAVINGS):
        hint = suggestion(str(interleave), INTERLEAVINGS)
        raise InputError(f"unknown --interleave {interleave!r}; {hint}")

    def neighbour(n: int) -> np.ndarray:
        lane, level, later = (n * (interleave == kind) for kind in INTERLEAVINGS)
        job = Job(level=level, count=0, seed=(seed + later) & MAX_SEED)
        return generator.block_states(job, np.array([lane]))

    return np.hstack([neighbour(n) for n in range(_NEIGHBOURS if interleave else 1)])


def bits(*, seed: int, count: int, interleave: str | None = None) -> bytes:
    """`count` bytes from the generator of level 0's first block, in little-endian words.

    `interleave` takes words in turn from 16 neighbouring "lanes", "levels" or "seeds".
    """
    return b"".join(bit_chunks(seed, count, interleave))
