"""A term whose n-th sample has the same random bits at every point of a sweep.

A job always starts at the beginning of its stream. So the samples are cut into jobs at fixed
places, and a term takes whole jobs. That rounds a large count up by an eighth on average. Small
counts grow faster, as a job costs the link and the host as much as many steps do.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from bitsde.compiler.interface.jobs import Job
from bitsde.reference.mlmc.hierarchy import Tally

_LEAST_STEPS, _LEAST_SAMPLES = 2**13, 16
_SHORT_JOB_STEPS = 2**19
_MOST_JOBS = 2**16
_GROWTH = 4  # a job adds one part in so many to the samples before it


@dataclass(eq=False)
class CommonTally(Tally):
    def samples_for(self, more: int) -> int:
        if more > _MOST_JOBS * self.largest_job:  # no run gets so far, and counting would take long
            return more
        return sum(self._sizes(more))

    def next_jobs(self, count: int, seed: int) -> list[Job]:
        return self._jobs(list(self._sizes(count)), seed)

    def _sizes(self, more: int) -> Iterator[int]:
        taken, least = self.moments.count, max(_LEAST_STEPS >> self.level, _LEAST_SAMPLES)
        while taken < self.moments.count + more:
            short = min(3 * taken, int(_SHORT_JOB_STEPS / self.cost)) if taken > least else 0
            size = max(taken // _GROWTH, short, least)
            yield (size := min(size + -size % self.batch if taken else size, self.largest_job))
            taken += size
