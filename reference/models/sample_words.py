"""The random words of each sample of a job.

`bitsde.compiler.noise.bit_layout` defines the blocks, batches, slots and draws that they come from.

The words of one Brownian motion are a list of arrays, each with a row for each sample. Under Scheme
1 there is one array, with a word for each step. Under Scheme 2 there is an array for each height of
the tree, from 0 up, and the root's comes last.
"""

import numpy as np

from bitsde.compiler.design import Design
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.noise.bit_layout import (
    WORD_BITS,
    draws_per_path,
    words_per_draw,
)
from bitsde.compiler.noise.scheme1 import Scheme1
from bitsde.compiler.noise.scheme2 import Scheme2, word_bits
from bitsde.compiler.noise.sobol import POINT_BITS, Sobol
from bitsde.compiler.problem import MAX_NOISES

from . import generator
from .interpreter import run

Words = list[np.ndarray]


def sample_words(design: Design, job: Job) -> list[Words]:
    """The words of each Brownian motion."""
    pick = _steps if isinstance(design.scheme, Scheme1) else _tree
    return [
        pick(design, job, _draws(design, job, each)) for each in range(design.recurrence.noises)
    ]


def fresh_uniforms(design: Design, job: Job) -> list[np.ndarray]:
    """A uniform number for each Brownian motion and step, to refine its q-bit normal."""
    steps, per_block = 2**job.level, 2 * _batches(design, job) * draws_per_path(job.level)
    rounds = (
        _rounds(design, job, MAX_NOISES + noise, per_block)
        for noise in range(design.recurrence.noises)
    )
    return [(_by_sample(each, design, job)[:, -steps:] + 0.5) / 2**WORD_BITS for each in rounds]


def _blocks(design: Design, job: Job) -> tuple[np.ndarray, np.ndarray]:
    """The number of each block's first sample, and its number of samples."""
    runs = design.blocks(job.level, job.count)
    starts = [run.first_sample + n * run.size for run in runs for n in range(len(run))] or [0]
    return np.array(starts), np.diff(starts, append=job.count)


def _batches(design: Design, job: Job) -> int:
    """How many batches the longest block has."""
    return max(1, -(-int(_blocks(design, job)[1][0]) // design.slots))


def _rounds(design: Design, job: Job, which: int, count: int) -> np.ndarray:
    """Words of the generator `which`, by block, round and slot. In a round, each slot takes one."""
    blocks = len(_blocks(design, job)[0])
    states = generator.block_states(job, np.arange(blocks), which)
    return generator.words(states, count * design.slots).reshape(blocks, count, design.slots)


def _draws(design: Design, job: Job, noise: int) -> np.ndarray:
    """The draws by block, number and slot. Each is aligned with the top of a 64-bit integer."""
    count = design.scheme.warm_up_draws(job.level)
    count += _batches(design, job) * draws_per_path(job.level)
    per_draw = 1 + design.core_takes_long_draws(job.level)
    rounds = _rounds(design, job, noise, count * per_draw).astype(np.uint64, order="C")
    if design.sobol and job.asks_for_points:
        _put_points(design.sobol, job, noise, rounds, _blocks(design, job)[0])
    if per_draw == 2:
        return rounds[:, 1::2] << WORD_BITS | rounds[:, ::2]
    if words_per_draw(design.scheme.draw_bits(job.level)) == 2:
        return rounds << WORD_BITS | _rounds(design, job, MAX_NOISES + noise, count)
    return rounds << WORD_BITS


def _put_points(sobol: Sobol, job: Job, noise: int, rounds: np.ndarray, starts: np.ndarray) -> None:
    """Replace the leading draws of each path by the digits of its sample's point."""
    blocks, _, slots = rounds.shape
    paths = rounds.reshape(blocks, -1, draws_per_path(job.level), slots)
    block, batch, draw, slot = np.ix_(*map(np.arange, paths[:, :, : sobol.draws].shape))
    point = (starts[block] + batch * slots + slot) % 2**POINT_BITS
    unused = WORD_BITS - 2 * sobol.bits
    shift = generator.shifts(job)[noise * sobol.draws + draw] >> unused
    digits = run(sobol.programs[noise], {"point": point, "draw": draw, "shift": shift})["digits"]
    paths[:, :, : sobol.draws] = digits << unused


def _field(draws: np.ndarray, skip: int, bits: int) -> np.ndarray:
    """The `bits` bits of each draw that follow its top `skip` bits."""
    return (draws << skip >> (2 * WORD_BITS - bits)).astype(np.int64)


def _by_sample(values: np.ndarray, design: Design, job: Job) -> np.ndarray:
    """Rearrange an array indexed by block, position and slot into one with a row a sample."""
    batches = values.reshape(len(values), _batches(design, job), -1, design.slots)
    rows = batches.swapaxes(2, 3).reshape(len(values), -1, batches.shape[2])
    return rows[np.arange(rows.shape[1]) < _blocks(design, job)[1][:, None]]


def _steps(design: Design, job: Job, draws: np.ndarray) -> Words:
    bits = design.scheme.bits_per_sample(0)
    pairs = np.stack([_field(draws, 0, bits), _field(draws, bits, bits)], axis=2)
    # Level 0 has one step, which takes the draw's second word.
    return [_by_sample(pairs, design, job)[:, -(2**job.level) :]]


def _tree(design: Design, job: Job, draws: np.ndarray) -> Words:
    return [_by_sample(nodes, design, job) for nodes in tree_nodes(job.level, draws)]


def tree_nodes(level: int, draws: np.ndarray) -> Words:
    """Pick the words of Scheme 2's trees from the draws. Each array is indexed as `draws` is.

    Each node is drawn half its span ahead of its first step. The nodes above a block's first step
    have no earlier steps to be drawn in, so they come from warm-up draws.
    """
    warm_up = Scheme2.warm_up_draws(level)
    if level == 0:
        return [_field(draws, word_bits(0), word_bits(0))]
    tree = [_field(draws[:, warm_up:], 0, word_bits(0))]
    for height in range(1, level + 1):
        span = 2 ** min(height, level - 1)  # in draws
        numbers = np.arange(0, draws.shape[1] - warm_up, span) + 1 - 2 ** (height - 1)
        numbers[0] = 1 - height
        tree.append(_field(draws[:, warm_up + numbers], word_bits(0), word_bits(height)))
    return tree
