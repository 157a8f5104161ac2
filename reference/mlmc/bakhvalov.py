"""The non-adaptive algorithm with Bakhvalov's trick (thesis IV.5.1), in float64.

The trick makes n² paths from the random words of only 2n. Of these, n label the rows of a square
and n its columns. The path in a cell takes the sum modulo 2^q of its row's and its column's words
(equation 104).

Such paths are only pairwise independent. That is enough for the variance of a mean and for an
unbiased sample variance, so the standard error holds. The central limit theorem does not.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bitsde.compiler.design import Design
from bitsde.compiler.fixed.datapath import fault_names
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.interface.sums import Sums
from bitsde.reference.kernels.assembly import BLOCKS_AT_ONCE, c_file
from bitsde.reference.kernels.float_source import FloatSource
from bitsde.reference.kernels.runtime import library
from bitsde.reference.kernels.samplers import summed

from .hierarchy import Level, Tally
from .non_adaptive import NonAdaptiveEstimator

CHEBYSHEV_95 = math.sqrt(20)  # no error exceeds this many RMSEs with a probability above 5 %
_ROWS_AT_ONCE = 4


def side(count: int) -> int:
    """The side n = ⌈√count⌉ of the smallest square that holds `count` samples."""
    return math.isqrt(count - 1) + 1 if count else 0


@dataclass(frozen=True)
class Bakhvalov:
    """A sampler for Scheme 1. A job takes its samples from a square of its own, row by row."""

    design: Design

    @cached_property
    def _source(self) -> FloatSource:
        return FloatSource(self.design, true_normals=False)

    @cached_property
    def _text(self) -> str:
        return f"{self._source.text}\n#define ROWS {_ROWS_AT_ONCE}\n{c_file('bakhvalov')}"

    def level(self, level: int, coupled: bool) -> Level:
        return Level(Tally(self, level, coupled=coupled))

    def samples(self, job: Job) -> Iterator[tuple[np.ndarray, Sums]]:
        """The samples in order, a few rows at a time, with each part's faults."""
        kernel, n = library(self._text).run_rows, side(job.count)
        keys = np.array(job.keys(self.design.recurrence.noises), dtype=np.uint32)
        fine, coarse = self._source.coefficients(self.design, job.level)
        columns = -(-n // BLOCKS_AT_ONCE) * BLOCKS_AT_ONCE
        for row in range(0, -(-job.count // max(n, 1)), _ROWS_AT_ONCE):
            outputs = [np.empty((_ROWS_AT_ONCE, columns), kind) for kind in (float, np.int64)]
            settings = (job.level, job.has_coarse_path, row, columns)
            if not kernel(keys.ctypes, *settings, *(a.ctypes for a in (fine, coarse, *outputs))):
                raise MemoryError
            values, masks = (each[:, :n].ravel()[: job.count - row * n] for each in outputs)
            names = fault_names(self._source.faults, int(np.bitwise_or.reduce(masks)))
            yield values, Sums(overflows=int(np.count_nonzero(masks)), faults=names)

    def __call__(self, job: Job) -> Sums:
        return summed(self.samples(job))


class BakhvalovEstimator(NonAdaptiveEstimator):
    """The non-adaptive estimator, for levels that `Bakhvalov.level` makes."""

    def random_bits(self, bits_per_sample: Callable[[int], int]) -> int:
        """The bits drawn, which are only those of each job's rows and columns."""
        return sum(
            2 * side(job.count) * bits_per_sample(job.level)
            for tally in self.tallies
            for job in replace(tally).next_jobs(tally.moments.count, self.seed)
        )
