"""The multilevel algorithm for a distribution function (Giles, Nagapetyan and Ritter).

The paper's parameters are the smoothing width δ, the first and the last level, and the numbers of
samples. Here they are all chosen from the samples. Errors are measured in the sup norm, and the
total is the sum of the four parts in `Errors`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from operator import add

import numpy as np

from bitsde.compiler.interface.jobs import MAX_LEVEL
from bitsde.reference.mlmc import decay
from bitsde.reference.mlmc.estimator import steps_of
from bitsde.reference.mlmc.hierarchy import Runner, Tally, run_in_turn, take_samples

from . import error_estimates as errors
from .bias import Bias
from .binning import GROUPS
from .density import Density
from .levels import DistributionLevel, counts_of
from .noisy_function import NoisyFunction, sup_error
from .safeguards import Resolution, Scouts, unseen_tails
from .smoothing import Smoother

SAMPLING_SHARE, BIAS_SHARE, SMOOTHING_SHARE = 0.6, 0.25, 0.15  # of ε
_LEAST_LEVELS = 5
_LEAST_RESOLVED_DIFFERENCES = 3
_LEAST_SAMPLES = 512
_FIRST_LEVEL_SAMPLES = 8  # times 1/ε, so that an event of probability ε is seen
_PROBED_SHARE, _MOST_PROBES = 1 / 32, 2**14
_SLACK = 1.05
# One round of sampling lowers the error by this factor at most. With less noise, a wider δ may
# become acceptable, and that needs fewer samples.
_MOST_GAIN = 1.5
# The ratio of an empirical distribution function's error in the sup norm to its largest standard
# error at one point. This is a typical value; it can reach 1.8.
_SUP_OVER_POINT = 1.6
_JUMPS = "the function jumps or bends within a bin; narrow the interval, or end it there"


@dataclass(frozen=True)
class Errors:
    sampling: float
    bias: float
    smoothing: float
    interpolation: float

    @property
    def total(self) -> float:
        return self.sampling + self.bias + self.smoothing + self.interpolation


@dataclass(kw_only=True)
class DistributionEstimator:
    """`reach` takes the samples, and leaves the result in `smoothed` and `errors`.

    Attributes:
        make_level: Makes a level from its number and from whether it has a coarse path.
        smoothers: The smoothers to choose from, narrowest first.
        resolution: The levels below it are no evidence of convergence.
        max_steps: The limit on the fine steps. It does not apply to the first samples of the first
            five levels, nor to the scouts.
        trial_steps: After this many steps, the run ends as soon as ε looks out of reach.
        stop: Looks at the samples so far, and ends the run early by returning True.
        dropped: Coarse levels that were left out, because starting on a finer one is cheaper.
    """

    make_level: Callable[[int, bool], DistributionLevel]
    smoothers: list[Smoother]
    seed: int
    first_level: int = 0
    resolution: Resolution = field(default_factory=Resolution)
    max_steps: float = math.inf
    trial_steps: float = math.inf
    runner: Runner = run_in_turn
    stop: Callable[[list[Tally]], bool] = lambda tallies: False
    levels: list[DistributionLevel] = field(default_factory=list)
    dropped: list[DistributionLevel] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._scouts = Scouts(self.make_level, self.seed, self.runner)

    def reach(self, eps: float) -> str | None:
        """Sample until the error is `eps`. Return None, or why that failed.

        It works towards `eps` through a series of targets, each about half the one before.
        """
        for number in range(self.first_level, self.first_level + _LEAST_LEVELS):
            self.levels.append(self._new_level(number, coupled=bool(self.levels)))
        target = 1.0
        self._assess(target)
        if reason := self._resolve(eps):
            return reason
        while target > (goal := max(eps - self.errors.interpolation, eps / 2)):
            if self.stop(self.tallies):
                return None
            halvings = math.log2(min(target, self.errors.total) / goal)
            target = goal * 2 ** max(0, math.ceil(halvings - 1.5))
            if reason := self._reach(target, eps):
                return reason
        return _JUMPS if self.errors.total > eps else None

    def _resolve(self, eps: float) -> str | None:
        """Add levels until the safeguards accept them as evidence, or return why that failed."""
        least = self.resolution.level + _LEAST_RESOLVED_DIFFERENCES
        while self.finest < least and not self.stop(self.tallies):
            if reason := self._add_level(on_the_way_to=least):
                return f"{self.resolution.cause}, and {reason}"
            self._assess(1.0)
        while not self.stop(self.tallies) and self._scouts.contradict(self.raw, self.finest, eps):
            if reason := self._add_level():
                return f"finer paths show that the steps are too long to resolve it, and {reason}"
            self._assess(1.0)
        return None

    def _reach(self, target: float, eps: float) -> str | None:
        """Reach `target`, unless `eps` is foreseen to be out of reach."""
        self._drop_coarse_levels()
        while not self.stop(self.tallies):
            self._assess(target)
            if self.steps > self.trial_steps and (reason := self._foresee(eps)):
                return reason
            allowed = self._allowed_bias(target)
            if wanted := self._wanted_samples(target):
                reason = self._sample(wanted)
            elif max(self.bias.likely_size, unseen_tails(self.finest)) > allowed:
                reason = self._add_level()
            elif self.errors.bias <= allowed or target > eps:  # only the last target allays doubt
                break
            elif wanted := self._samples_against_doubt():
                reason = self._sample(wanted)
            else:
                reason = self._add_level()
            if reason:
                return reason
        return None

    @property
    def tallies(self) -> list[Tally]:
        return self._level_tallies + self._scouts.tallies

    @property
    def _level_tallies(self) -> list[Tally]:
        return [tally for level in self.dropped + self.levels for tally in level.tallies]

    @property
    def _coupled(self) -> list[DistributionLevel]:
        """The levels that show how the differences decay, among them the dropped ones."""
        coupled = [each for each in self.dropped + self.levels if each.main.coupled]
        return [each for each in coupled if each.main.level > self.resolution.level] or coupled

    @property
    def finest(self) -> int:
        return self.levels[-1].main.level

    @property
    def steps(self) -> int:
        """The steps of the levels, without those of the scouts."""
        return steps_of({tally: counts_of(tally).samples for tally in self._level_tallies})

    def density(self) -> Density:
        differences = [each.estimate(self.smoothers[0]) for each in self._coupled]
        samples = min(counts_of(each.main).samples for each in self.levels)
        return Density.of(self.raw, differences, self.bias.rate, samples)

    def _assess(self, eps: float) -> None:
        """Choose δ for `eps`, and update the estimate and its errors."""
        self.raw = reduce(add, (each.estimate(self.smoothers[0]) for each in self.levels))
        self.smoother, smoothing = errors.widest_smoother(
            self.raw, self.smoothers, SMOOTHING_SHARE * eps
        )
        self.smoothed: NoisyFunction = self.raw.through(self.smoother)
        self.bias = Bias.after(self._coupled, self.smoother)
        bias = max(self.bias.size, unseen_tails(self.finest))
        sampling = max(self.smoothed.error, 1 / counts_of(self.levels[0].main).samples)
        self.errors = Errors(sampling, bias, smoothing, errors.interpolation_error(self.raw))

    def _allowed_bias(self, eps: float) -> float:
        """The bias's share of `eps`, and whatever the sampling and the smoothing leave unused."""
        return max(BIAS_SHARE * eps, eps - self.errors.sampling - self.errors.smoothing)

    def _sample(self, wanted: dict[Tally, int]) -> str | None:
        if not (reason := self._over_the_limit(steps_of(wanted))):
            take_samples(wanted, self.seed, self.runner)
        return reason

    def _add_level(self, on_the_way_to: int = 0) -> str | None:
        """Add a level, or return why it, or the level that it leads to, is out of reach."""
        if (last := max(self.finest + 1, on_the_way_to)) > MAX_LEVEL:
            return f"it needs levels above {MAX_LEVEL}, the last there is"
        steps = sum(2 * _LEAST_SAMPLES << level for level in range(self.finest + 1, last + 1))
        if not (reason := self._over_the_limit(steps)):
            self.levels.append(self._new_level(self.finest + 1, coupled=True))
        return reason

    def _over_the_limit(self, steps: int) -> str | None:
        if steps > self.max_steps - self.steps:
            return f"it needs more than {self.max_steps:.3g} steps, the limit of --max-steps"
        return None

    def _new_level(self, number: int, *, coupled: bool) -> DistributionLevel:
        level = self.make_level(number, coupled)
        take_samples(dict.fromkeys(level.tallies, _LEAST_SAMPLES), self.seed, self.runner)
        return level

    def _spreads(self, level: DistributionLevel) -> list[float]:
        """For each of the level's tallies, the sampling error of one sample in the sup norm."""
        return [sup_error(rows) for rows in level.replicas(self.smoother)]

    def _drop_coarse_levels(self) -> None:
        """Move the first level to where the total work, measured by Σ spread·√cost, is least."""
        values = np.cumsum([each.estimate(self.smoother).values for each in self.levels], axis=0)
        alone = _SUP_OVER_POINT * np.sqrt(np.maximum(values * (1 - values), 0).max(axis=1))
        roots = np.sqrt([each.main.cost for each in self.levels])
        work = roots * [self._spreads(each)[0] for each in self.levels]
        totals = alone * roots + work.sum() - work.cumsum()
        if count := int(totals[:-2].argmin()):
            first = self._new_level(self.levels[count].main.level, coupled=False)
            self.dropped += self.levels[: count + 1]
            self.levels[: count + 1] = [first]

    def _wanted_samples(self, eps: float) -> dict[Tally, int]:
        """How many more samples each tally needs to bring the sampling error within its share."""
        counts = dict.fromkeys(self._level_tallies, 0.0)
        if self.errors.sampling > SAMPLING_SHARE * eps:
            error = max(SAMPLING_SHARE * eps / _SLACK, self.errors.sampling / _MOST_GAIN)
            counts |= self._best_counts(error)
        for level in self.levels:
            probes = max(counts[level.main], counts_of(level.main).samples) * _PROBED_SHARE
            if min(probes, _MOST_PROBES) > 2 * counts_of(level.probe).samples:
                counts[level.probe] = max(counts[level.probe], min(probes, _MOST_PROBES))
        for tally in self.levels[0].tallies:
            counts[tally] = max(counts[tally], _FIRST_LEVEL_SAMPLES / eps)
        missing = {tally: count - counts_of(tally).samples for tally, count in counts.items()}
        return {tally: GROUPS * math.ceil(n / GROUPS) for tally, n in missing.items() if n > 0}

    def _samples_against_doubt(self) -> dict[Tally, int]:
        """Double the cheapest noisy level's samples, unless a further level would cost less."""
        noisy = (self._coupled[back] for back in self.bias.noisy)
        cheapest = min(map(self._doubling, noisy), key=steps_of, default={})
        finest = {tally: counts_of(tally).samples for tally in self.levels[-1].tallies}
        return cheapest if steps_of(cheapest) <= steps_of(finest) else {}

    def _doubling(self, level: DistributionLevel) -> dict[Tally, int]:
        """As many samples again for whichever of the level's tallies has the larger error."""
        counts = [counts_of(tally).samples for tally in level.tallies]
        larger = int(np.argmax(self._spreads(level) / np.sqrt(counts)))
        return {level.tallies[larger]: counts[larger]}

    def _best_counts(self, error: float) -> dict[Tally, float]:
        """The cheapest counts for a sampling error of `error`, in proportion to spread / √cost."""
        mains, probes = zip(*map(self._spreads, self.levels), strict=True)
        floored = [mains[0], *decay.floored(mains[1:], 1 / 2)]  # rare events may be unseen
        shares, noise = {}, []
        for level, *spreads in zip(self.levels, floored, probes, strict=True):
            for tally, spread, rows in zip(
                level.tallies, spreads, level.replicas(self.smoother), strict=True
            ):
                if spread:
                    shares[tally] = spread / math.sqrt(tally.cost)
                    noise.append(rows / math.sqrt(shares[tally]))
        scale = (sup_error(reduce(add, noise)) / error) ** 2 if noise else 0
        return {tally: share * scale for tally, share in shares.items()}

    def _foresee(self, eps: float) -> str | None:
        """Why `eps` is out of reach even on a hopeful view of the bias. None if it is not."""
        # Discrete steps give the function small jumps of their own, which shrink with the bias.
        if self.errors.interpolation > eps / 2 + 2 * self.errors.bias:
            return _JUMPS
        rate = self.bias.hopeful_rate
        bias = self.bias.likely_size * (2**self.bias.rate - 1) / (2**rate - 1)
        more = math.log2(max(1, bias / ((1 - SAMPLING_SHARE) * eps))) / rate
        if (last := self.finest + math.ceil(more)) > MAX_LEVEL + 2:
            return f"the bias needs about level {last}, and {MAX_LEVEL} is the last"
        # The variances decay with order ½, so each further level adds a factor √2 to the work.
        work = sum(self._spreads(each)[0] * each.main.cost**0.5 for each in self.levels) ** 2
        if (steps := work * 2 ** (more / 2) / (SAMPLING_SHARE * eps) ** 2) > self.max_steps:
            return f"it needs about {steps:.1g} steps; allow that many with --max-steps"
        return None
