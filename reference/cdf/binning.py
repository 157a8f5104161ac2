"""The samplers that keep a histogram on the CPU."""

from dataclasses import dataclass

import numpy as np

from bitsde.compiler.interface.histogram import Bins, Counts
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.interface.sums import Sums
from bitsde.reference.kernels.samplers import Float, Twin

GROUPS = 64


@dataclass(frozen=True)
class Binned:
    """A sampler that returns a histogram. With the twin as `source`, it equals the core's."""

    source: Twin | Float
    bins: Bins

    def __call__(self, job: Job) -> Counts:
        below, faults = _count(self.source, self.bins, job, groups=1)
        return Counts(**vars(faults), samples=job.count, below=below[0])


@dataclass(frozen=True)
class Grouped:
    """A sampler that deals its samples into `GROUPS` histograms.

    The scatter between the groups shows how the errors at different edges are correlated, which a
    single histogram cannot. With a `reference`, it also counts the round-off correction.
    """

    source: Twin | Float
    bins: Bins
    reference: Float | None = None

    def __call__(self, job: Job) -> Counts:
        below, faults = exact, exact_faults = _count(self.source, self.bins, job, GROUPS)
        if self.reference:
            exact, exact_faults = _count(self.reference, self.bins, job, GROUPS)
        return Counts(
            overflows=max(faults.overflows, exact_faults.overflows),
            faults=faults.faults | exact_faults.faults,
            samples=job.count,
            below=below,
            correction=exact - below,
        )


def _count(source: Twin | Float, bins: Bins, job: Job, groups: int) -> tuple[np.ndarray, Sums]:
    row = bins.count + 1
    counts, faults, done = np.zeros(groups * row, dtype=np.int64), Sums(), 0
    for fine, coarse, part_faults in source.paths(job):
        start = np.arange(done, done + len(fine)) % groups * row if groups > 1 else 0
        np.add.at(counts, start + bins.index(fine), 1)
        if job.has_coarse_path:
            np.add.at(counts, start + bins.index(coarse), -1)
        done += len(fine)
        if part_faults.overflows:
            faults += part_faults
    return counts.reshape(groups, row)[:, :-1].cumsum(axis=1), faults
