"""A main term that is sampled with Sobol' points, in independent randomisations of equal size.

The samples of one randomisation are not independent, so their variance says nothing of the error.
The error bar comes from the scatter of the randomisations' means instead.
"""

import math
from dataclasses import dataclass, field, replace

from bitsde.compiler.interface.jobs import Job, Term
from bitsde.compiler.interface.sums import Sums
from bitsde.compiler.noise.sobol import POINT_BITS

from .hierarchy import Tally

LEAST_RANDOMISATIONS = 16
_ONE_SAMPLE = 4  # the square of the largest difference between two samples, over their variance


@dataclass(eq=False)
class SobolTally(Tally):
    """A term that needs more than twice the least randomisations starts again with larger ones.
    Their error is so much smaller that the earlier samples would add nothing but noise.

    Attributes:
        enumerating_points: The size at which one randomisation takes every bit pattern.
        means: For each of the randomisations in `sums`, each output's.
    """

    enumerating_points: int | None = None
    means: list[list[float]] = field(default_factory=list)
    patience = 16  # as it starts again, and with many jobs

    @property
    def size(self) -> int:
        return self.moments.count // max(1, len(self.means))

    @property
    def is_exact(self) -> bool:
        return self.size == self.enumerating_points

    @property
    def gain(self) -> float:
        """The scatter of a few means is itself uncertain, so it counts with the variance of
        Student's t. Means can also agree by chance, so the error is at least one sample's worth."""
        count, own = len(self.means), self.moments
        if self.is_exact:
            return 0.0
        if count < LEAST_RANDOMISATIONS or not own.variance:
            return 1.0
        means = [each[self.output] for each in self.means]
        scatter = math.dist(means, [own.mean] * count) ** 2 / (count - 3)
        return max(scatter * self.size / own.variance, _ONE_SAMPLE / own.count)

    def samples_for(self, more: int) -> int:
        size, randomisations = self._plan(more)
        return size * randomisations

    def next_jobs(self, count: int, seed: int) -> list[Job]:
        """A stream depends only on the size and the number of its randomisation, so runs that
        arrive at one size by different rounds have the same shifts."""
        size, randomisations = self._plan(count)
        first = 4 * LEAST_RANDOMISATIONS * size.bit_length() + len(self.means) * (size == self.size)
        job = Job(level=self.level, count=size, seed=seed, term=Term.SOBOL, coupled=self.coupled)
        return [replace(job, stream=first + n) for n in range(randomisations)]

    def add(self, sums: Sums) -> None:
        if sums.moments.count != self.size:
            self.set_aside, self.means = self.spent, []
            self.sums = Sums(overflows=self.sums.overflows, faults=self.sums.faults)
        self.sums += sums
        self.means.append([each.mean for each in sums.outputs])

    def _plan(self, more: int) -> tuple[int, int]:
        """The size and the number of the randomisations that bring `more` samples."""
        total = self.moments.count + more
        if not more or self.is_exact:
            return self.size, 0
        if self.enumerating_points and 2 * total >= self.enumerating_points:
            return self.enumerating_points, 1
        size = 2 ** min(max((total // LEAST_RANDOMISATIONS).bit_length() - 1, 0), POINT_BITS)
        if size != self.size:  # larger ones gain more, so the fewest may well do
            return size, LEAST_RANDOMISATIONS
        return size, max(-(-total // size), LEAST_RANDOMISATIONS) - len(self.means)
