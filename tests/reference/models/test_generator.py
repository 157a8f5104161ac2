import numpy as np

import bitsde
from bitsde.compiler.interface.jobs import Job
from bitsde.reference.models import generator


def test_jumps_equal_single_steps():
    states = first = generator.block_states(Job(level=2, count=1, seed=9), np.arange(3))
    expected = []
    for _ in range(100):
        states = generator.step(states)
        expected.append(np.bitwise_xor.reduce(states))
    assert np.array_equal(generator.words(first, 100), np.transpose(expected))


def test_every_part_of_the_key_gives_another_state():
    base = {"level": 1, "count": 1, "seed": 0}
    changes = [{}, {"level": 0}, {"seed": 1}, {"seed": 2**32}, {"stream": 1}, {"term": 1}]
    states = [
        generator.block_states(Job(**base | change), np.arange(2), which)
        for change in changes
        for which in (0, 1, 8)
    ]
    assert len(np.unique(states)) == np.size(states)


def test_the_hash_avalanches():
    """Flipping any key bit flips each state bit half the time: 4096 trials, 128² pairs, 5 sigma."""
    keys = np.zeros((4, 4096), dtype=np.uint32)
    keys[2], keys[3] = 31 << 23, np.arange(4096) * 8193
    for bit in range(128):
        flipped = keys.copy()
        flipped[bit // 32] ^= 1 << bit % 32
        change = np.ascontiguousarray((generator.permute(keys) ^ generator.permute(flipped)).T)
        shares = np.unpackbits(change.view(np.uint8), axis=1).mean(axis=0)
        assert np.abs(shares - 0.5).max() < 5 * 0.5 / 64


def test_bits_are_the_generators_words_across_chunks():
    states = generator.block_states(Job(level=0, count=1, seed=3), np.arange(1))
    expected = generator.words(states, 1_100_000).astype("<u4").tobytes()
    assert bitsde.bits(seed=3, count=4_399_999) == expected[:-1]
