"""What the algorithms have in common: levels that add up to an estimate, and its error bar."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from .hierarchy import Level, Runner, Tally, run_in_turn, take_samples


@dataclass(kw_only=True)
class Estimator(ABC):
    """`spread` is how much the functional can vary, rare paths included. No more than `max_steps`
    are taken, and the run ends early once `stop` holds."""

    make_level: Callable[[int, bool], Level]  # from its number, and whether it has a coarse path
    seed: int
    first_level: int = 0
    spread: float = 0.0
    max_steps: float = math.inf
    runner: Runner = run_in_turn
    stop: Callable[[list[Tally]], bool] = lambda tallies: False
    levels: list[Level] = field(default_factory=list)

    @abstractmethod
    def reach(self, eps: float) -> str | None:
        """Returns None on success, or else why a root mean square error of ε was not reached."""

    @property
    @abstractmethod
    def bias(self) -> float: ...

    @property
    def tallies(self) -> list[Tally]:
        """The terms of the estimate."""
        return [tally for level in self.levels for tally in level.tallies]

    @property
    def sampled_levels(self) -> list[Level]:
        """All that cost work, whether they enter the estimate or not."""
        return self.levels

    @property
    def sampled(self) -> list[Tally]:
        return [tally for level in self.sampled_levels for tally in level.tallies]

    @property
    def finest(self) -> int:
        return self.levels[-1].main.level

    @property
    def steps(self) -> int:
        return steps_of({tally: tally.moments.count for tally in self.sampled})

    def random_bits(self, bits_per_sample: Callable[[int], int]) -> int:
        return sum(tally.moments.count * bits_per_sample(tally.level) for tally in self.sampled)

    @property
    def value(self) -> float:
        return math.fsum(level.mean for level in self.levels)

    @property
    def standard_error(self) -> float:
        variances = self._variances().items()
        return math.sqrt(sum(v / t.moments.count for t, v in variances if t.moments.count))

    @property
    def rmse(self) -> float:
        return math.hypot(self.standard_error, self.bias)

    def _variances(self) -> dict[Tally, float]:
        return {tally: tally.moments.variance for tally in self.tallies}

    def _sample(self, counts: Mapping[Tally, int]) -> None:
        take_samples(counts, self.seed, self.runner)


def steps_of(counts: Mapping[Tally, int]) -> int:
    return sum(count << tally.level for tally, count in counts.items())
