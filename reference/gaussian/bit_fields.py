"""Cuts the generator's output into random words of any widths, without skipping a bit."""

from collections.abc import Iterator

import numpy as np

from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.noise.bit_layout import WORD_BITS
from bitsde.reference.models.generator import block_states, words

MAX_FIELD_BITS = 60  # more bits would matter only in tails that no run reaches
_FIELDS_AT_ONCE = 2**19


def bit_fields(job: Job, widths: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the job's words in arrays with a row for each sample and a column for each width.

    Each sample has a generator of its own, so it does not depend on how many others are taken.
    """
    starts = np.cumsum(widths) - widths
    index, shift = starts // WORD_BITS, (starts % WORD_BITS).astype(np.uint64)
    unused = (2 * WORD_BITS - widths).astype(np.uint64)
    at_once = max(1, _FIELDS_AT_ONCE // len(widths))
    for first in range(0, job.count, at_once):
        states = block_states(job, np.arange(first, min(first + at_once, job.count)))
        stream = words(states, int(index[-1]) + 3).astype(np.uint64)
        pairs = stream[:, :-1] << WORD_BITS | stream[:, 1:]
        window = pairs[:, index] << shift | stream[:, index + 2] >> (WORD_BITS - shift)
        yield (window >> unused).astype(np.int64)
