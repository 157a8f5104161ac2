"""The bit source: L'Ecuyer's combined LFSR113, seeded for each block by a hash."""

from functools import cache

import numpy as np

from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.noise.bit_layout import (
    HASH_HALF_ROUNDS,
    HASH_ROTATIONS,
    LFSR113,
    NONZERO_BIT,
    WORD_BITS,
)
from bitsde.compiler.noise.sobol import SHIFTS

_MASK = 2**WORD_BITS - 1


def block_states(job: Job, blocks: np.ndarray, generator: int = 0) -> np.ndarray:
    """The four state words of each block's generator, in an array of shape (4, blocks)."""
    keys = np.array(np.broadcast_arrays(*job.key(generator), blocks), dtype=np.uint32)
    return permute(keys) | np.uint32(NONZERO_BIT)


def shifts(job: Job) -> np.ndarray:
    """The words that shift a job's Sobol' points: the hashes of the last blocks that a key can
    name, which no job reaches. Those of one Brownian motion lie together."""
    blocks = np.arange(2**WORD_BITS - SHIFTS // 4, 2**WORD_BITS)
    return permute(np.array(np.broadcast_arrays(*job.key(), blocks), dtype=np.uint32)).T.ravel()


def permute(keys: np.ndarray) -> np.ndarray:
    """The Chaskey permutation of each column. Two words swap places after each half round."""
    a, b, c, d = keys
    for half_round in range(HASH_HALF_ROUNDS):
        first, second = HASH_ROTATIONS[half_round % 2]
        left, right = a + b, c + d
        a, b, c, d = right, _rotate(b, first) ^ left, _rotate(left, 16), _rotate(d, second) ^ right
    return np.array([a, b, c, d])


def _rotate(word: np.ndarray, bits: int) -> np.ndarray:
    return word << bits | word >> (WORD_BITS - bits)


def step(states: np.ndarray) -> np.ndarray:
    """Advance each generator by one word. Its output is the XOR of its four new state words."""
    return np.array(
        [
            (z & (_MASK << (WORD_BITS - k) & _MASK)) << s ^ ((z << q) ^ z) >> (k - s)
            for z, (k, q, s) in zip(states, LFSR113, strict=True)
        ]
    )


def words(states: np.ndarray, count: int) -> np.ndarray:
    """The next `count` words of each generator, in an array of shape (generators, count).

    NumPy is slow at one word at a time. So the stream is cut into stretches, a jump finds the start
    of each, and all stretches are stepped together.
    """
    length = 2 ** (count.bit_length() * 2 // 5)
    starts, jump = states[:, :, None], _jump(length)
    while (missing := -(-count // length) - starts.shape[2]) > 0:
        starts = np.concatenate([starts, _multiply(jump, starts[:, :, :missing])], axis=2)
        jump = _multiply(jump, jump)
    result = np.empty((length, *starts.shape[1:]), dtype=np.uint32)
    for row in result:
        starts = step(starts)
        np.bitwise_xor.reduce(starts, out=row)
    return result.transpose(1, 2, 0).reshape(states.shape[1], -1)[:, :count]


def skip(states: np.ndarray, count: int) -> np.ndarray:
    """The states `count` words later. `count` must be a power of two."""
    return _multiply(_jump(count), states)


@cache
def _jump(count: int) -> np.ndarray:
    """For each component, the columns of the bit matrix that advances it by `count` words.

    There is such a matrix because the recurrence is linear over GF(2).
    """
    if count == 1:
        return step(np.tile(np.uint32(1) << np.arange(WORD_BITS, dtype=np.uint32), (4, 1)))
    return _multiply(_jump(count // 2), _jump(count // 2))


def _multiply(columns: np.ndarray, states: np.ndarray) -> np.ndarray:
    product = np.zeros_like(states)
    for bit in range(WORD_BITS):
        product ^= (states >> bit & 1) * columns[:, bit].reshape(4, *[1] * (states.ndim - 1))
    return product
