"""What the algorithms have in common: levels that add up to an estimate, and its error bar."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from .hierarchy import Level, Runner, Tally, run_in_turn, take_samples
from .pilot import Pilot


@dataclass(kw_only=True)
class Estimator(ABC):
    """The base of the algorithms. `reach` takes the samples, and the properties give the result.

    Attributes:
        make_level: Makes a level from its number and from whether it has a coarse path.
        first_level: The coarsest level whose steps are stable.
        pilot: What is known of the problem before any sample is taken.
        max_steps: The limit on the fine steps of all samples together.
        runner: Runs the jobs.
        stop: Looks at the samples so far, and ends the run early by returning True.
    """

    make_level: Callable[[int, bool], Level]
    seed: int
    first_level: int = 0
    pilot: Pilot = field(default_factory=Pilot)
    max_steps: float = math.inf
    runner: Runner = run_in_turn
    stop: Callable[[list[Tally]], bool] = lambda tallies: False
    levels: list[Level] = field(default_factory=list)

    @abstractmethod
    def reach(self, eps: float) -> str | None:
        """Sample until the root mean square error is `eps`. Return None, or why that failed."""

    @property
    @abstractmethod
    def bias(self) -> float: ...

    @property
    def needs_independent_steps(self) -> bool:
        """Whether it is Scheme 2's own bias that stands between the run and its accuracy."""
        return False

    @property
    def counted(self) -> list[Level]:
        """The levels that add up to the estimate."""
        return self.levels

    @property
    def extrapolation(self) -> float:
        """What the estimate adds to their sum."""
        return 0.0

    @property
    def tallies(self) -> list[Tally]:
        """The terms of the estimate."""
        return [tally for level in self.counted for tally in level.tallies]

    @property
    def sampled_levels(self) -> list[Level]:
        """All levels that were sampled, including those that do not enter the estimate."""
        return self.levels

    @property
    def sampled(self) -> list[Tally]:
        return [tally for level in self.sampled_levels for tally in level.tallies]

    @property
    def finest(self) -> int:
        return self.levels[-1].main.level

    @property
    def steps(self) -> int:
        return sum(tally.spent << tally.level for tally in self.sampled)

    def random_bits(self, bits_per_sample: Callable[[int], int]) -> int:
        return sum(tally.spent * bits_per_sample(tally.level) for tally in self.sampled)

    @property
    def value(self) -> float:
        return math.fsum(level.mean for level in self.counted) + self.extrapolation

    @property
    def standard_error(self) -> float:
        variances = self._variances().items()
        return math.sqrt(sum(v / t.moments.count for t, v in variances if t.moments.count))

    @property
    def rmse(self) -> float:
        return math.hypot(self.standard_error, self.bias)

    def _variances(self) -> dict[Tally, float]:
        """For each term, the variance of its mean times its number of samples."""
        return {tally: tally.gain * tally.moments.variance for tally in self.tallies}

    def _sample(self, counts: Mapping[Tally, int]) -> None:
        take_samples(counts, self.seed, self.runner)


def steps_of(counts: Mapping[Tally, int]) -> int:
    """The number of fine steps that it takes to add `counts` samples to each tally."""
    return sum(tally.samples_for(count) << tally.level for tally, count in counts.items())
