"""The terms of a multilevel estimate of a distribution function."""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from bitsde.compiler.interface.histogram import Counts
from bitsde.reference.mlmc.hierarchy import Tally

from .binning import GROUPS
from .noisy_function import SUP_OVER_POINT, NoisyFunction, replicas_of, sup_error
from .smoothing import Smoother


def counts_of(tally: Tally) -> Counts:
    return cast(Counts, tally.sums)


@dataclass
class DistributionLevel:
    """The term F_ℓ − F_ℓ₋₁ at the bins' edges, or F_ℓ itself on the first level.

    `main` is the back end's histogram, which has most of the samples. `probe` takes a few samples
    on the CPU and counts them in groups. They show the covariance of the errors of `main`, and give
    the round-off correction.
    """

    main: Tally
    probe: Tally

    def __post_init__(self) -> None:
        self.main.sums = self.probe.sums = Counts()
        self._cached_samples = 0
        self._smoothed: dict[Smoother, list[np.ndarray]] = {}

    @property
    def tallies(self) -> list[Tally]:
        return [self.main, self.probe]

    @property
    def correction(self) -> np.ndarray:
        probe = counts_of(self.probe)
        return probe.correction.sum(axis=0) / probe.samples

    def replicas(self, smoother: Smoother) -> list[np.ndarray]:
        """For each of `tallies`, replicas of the error of one sample after smoothing."""
        probe = counts_of(self.probe)
        if self._cached_samples != probe.samples:
            main, correction = (
                replicas_of(n, probe.samples) for n in (probe.below, probe.correction)
            )
            # The two terms have independent errors, so pair each group with a different one.
            self._raw = [main, np.roll(correction, GROUPS // 2, axis=0)]
            self._cached_samples, self._smoothed = probe.samples, {}
        if smoother.radius and smoother not in self._smoothed:
            self._smoothed = {
                smoother: [smoother(each) if each.any() else each for each in self._raw]
            }
        return self._smoothed.get(smoother, self._raw)

    def exact_variance(self, smoother: Smoother) -> float:
        """The largest variance on the interval, if the samples had no round-off. The error in the
        sup norm shows it with less noise than any single point does."""
        main, correction = self.replicas(smoother)
        return (sup_error(main + np.roll(correction, -(GROUPS // 2), axis=0)) / SUP_OVER_POINT) ** 2

    def estimate(self, smoother: Smoother) -> NoisyFunction:
        main, pairs = counts_of(self.main), zip(self.replicas(smoother), self.tallies, strict=True)
        noise = np.add(*(rows / math.sqrt(counts_of(tally).samples) for rows, tally in pairs))
        return NoisyFunction.of(smoother(main.below / main.samples + self.correction), noise)
