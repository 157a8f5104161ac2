"""Takes the extra samples that a report needs, as a run keeps only the sums of differences.

They show the fine and the coarse path apart, and what float64 gives on the same bits. They are few
and come from the CPU, which computes the same integers as the run's back end.
"""

import math
from dataclasses import dataclass

import numpy as np

from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.interface.sums import Moments
from bitsde.reference.kernels.samplers import Float, Twin
from bitsde.sampling.backends import Backend

_STEPS_PER_LEVEL = 2**23
_LEAST_SAMPLES, _MOST_SAMPLES = 32, 2**17


@dataclass(frozen=True)
class SurveyedLevel:
    """`exact` is the reference's difference and `roundoff` what it adds to the back end's. Both
    are None where the back end is the reference."""

    level: int
    fine: Moments
    difference: Moments
    exact: Moments | None
    roundoff: Moments | None

    def inconsistency(self, before: "SurveyedLevel") -> float:
        """Giles' check that this level's coarse path is the fine path of the level `before`.
        Above 1, the difference of their means is too large to be chance."""
        gap = self.fine.mean - self.difference.mean - before.fine.mean
        errors = (each.squared_error for each in (self.fine, self.difference, before.fine))
        allowed = 3 * sum(map(math.sqrt, errors))
        return abs(gap) / allowed if allowed else 0.0


def survey(backend: Backend, level: int, seed: int) -> SurveyedLevel:
    count = min(max(_STEPS_PER_LEVEL >> level, _LEAST_SAMPLES), _MOST_SAMPLES)
    job = Job(level=level, count=count, seed=seed, coupled=level > backend.design.coarsest_level)
    own = backend.on_cpu if backend.runs(level) else backend.reference
    fine, coarse = _values(own, job)
    exact = roundoff = None
    if own != backend.reference:
        differences = np.subtract(*_values(backend.reference, job))
        exact, roundoff = (
            Moments.of_values(differences),
            Moments.of_values(differences - (fine - coarse)),
        )
    return SurveyedLevel(
        level, Moments.of_values(fine), Moments.of_values(fine - coarse), exact, roundoff
    )


def _values(sampler: Twin | Float, job: Job) -> np.ndarray:
    return np.concatenate([(fine, coarse) for fine, coarse, _ in sampler.paths(job)], axis=1)
