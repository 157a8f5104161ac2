"""The multilevel algorithm for a distribution function (Giles, Nagapetyan and Ritter).

The paper's parameters are the smoothing width δ, the first and the last level, and the numbers of
samples. Here they are all chosen from the samples. Errors are measured in the sup norm, and the
total is the sum of the four parts in `Errors`. The `Safeguards` of the adaptive algorithm say which
levels count and how large the bias is.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import add

import numpy as np

from bitsde.compiler.interface.jobs import MAX_LEVEL
from bitsde.reference.mlmc.adaptive import DEPENDENT_STEPS
from bitsde.reference.mlmc.estimator import steps_of
from bitsde.reference.mlmc.hierarchy import Runner, Tally, run_in_turn, take_samples
from bitsde.reference.mlmc.pilot import Pilot
from bitsde.reference.mlmc.safeguards import Safeguards
from bitsde.reference.mlmc.trends import decay

from . import error_estimates as errors
from .binning import GROUPS
from .density import Density
from .levels import DistributionLevel, counts_of
from .noisy_function import SUP_OVER_POINT, NoisyFunction, sup_error
from .projection import projected
from .safeguards import Scouts
from .smoothing import Smoother

SAMPLING_SHARE, BIAS_SHARE, SMOOTHING_SHARE = 0.6, 0.25, 0.15  # of ε
_LEAST_LEVELS = 5
_LEAST_SAMPLES = 512
_FIRST_LEVEL_SAMPLES = 8  # times 1/ε, so that an event of probability ε is seen
_PROBED_SHARE, _MOST_PROBES = 1 / 32, 2**14
_SLACK = 1.05
# One round of sampling lowers the error by this factor at most. With less noise, a wider δ may
# become acceptable, and that needs fewer samples.
_MOST_GAIN = 1.5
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
    """`reach` takes the samples, and leaves the result in `smoothed`, `errors` and `trend`.

    `trend` is the bias that the decay of the levels leads one to expect.

    Attributes:
        make_level: Makes a level from its number and from whether it has a coarse path.
        smoothers: The smoothers to choose from, narrowest first.
        pilot: What is known before any sample is taken, in probabilities.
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
    pilot: Pilot = field(default_factory=Pilot)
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
        self._eps = eps
        for number in range(self.first_level, self.first_level + _LEAST_LEVELS):
            self.levels.append(self._new_level(number, coupled=bool(self.levels)))
        target = 1.0
        self._assess(target)
        if reason := self._rules.unresolvable() or self._resolve(eps):
            return reason
        while target > (goal := max(eps - self.errors.interpolation, eps / 2)):
            if self.stop(self.tallies):
                return None
            halvings = math.log2(min(target, self.errors.total) / goal)
            target = goal * 2 ** max(0, math.ceil(halvings - 1.5))
            if reason := self._reach(target):
                return reason
        return _JUMPS if self.errors.total > eps else None

    def _resolve(self, eps: float) -> str | None:
        """Add levels until the safeguards accept them as evidence, or return why that failed."""
        while not self.stop(self.tallies):
            if not (self._is_too_coarse or self._scouts.contradict(self.raw, self.finest, eps)):
                break
            if reason := self._add_level():
                return f"{self._why_too_coarse()}, and {reason}"
            self._assess(1.0)
        return None

    def _why_too_coarse(self) -> str:
        blind = self._rules.blind_levels
        if not self._is_too_coarse or blind < self._rules.resolving(self._projections):
            return "the steps are too long to resolve the problem"
        if blind == self.pilot.bump_level:
            return "a function of t changes too briefly for the steps to see it"
        return "a barrier is so near the start that --shift moves it past the start"

    def _reach(self, target: float) -> str | None:
        """Reach `target`, unless ε is foreseen to be out of reach."""
        self._drop_coarse_levels()
        while not self.stop(self.tallies):
            self._assess(target)
            allowed = self._allowed_bias(target)
            if wanted := self._wanted_samples(target) or self._samples_for_the_bias(allowed):
                reason = self._sample(wanted)
            elif self.steps > self.trial_steps and (reason := self._foresee()):
                return reason
            elif self.errors.bias <= allowed and not self._is_too_coarse:
                break
            elif self.needs_independent_steps:
                return f"{DEPENDENT_STEPS}; take --scheme 1"
            else:
                reason = self._add_level()
            if reason:
                return reason
        return None

    @property
    def _is_too_coarse(self) -> bool:
        return self.finest < self._rules.least_level(self._projections)

    @property
    def needs_independent_steps(self) -> bool:
        """Whether it is Scheme 2's own bias that stands between the run and its accuracy."""
        size = self._rules.confirmed_dependence_bias(self._projections)
        return self._prevails(size, self._allowed_bias(self._eps))

    def _prevails(self, dependence_bias: float, allowed: float) -> bool:
        """It is read from the variances, so only what the means themselves show can outweigh it."""
        by_the_means = replace(self._rules, of_indicators=False)
        return dependence_bias > max(allowed, by_the_means.bias(self._projections).size)

    @property
    def tallies(self) -> list[Tally]:
        return self._level_tallies + self._scouts.tallies

    @property
    def _level_tallies(self) -> list[Tally]:
        return [tally for level in self.dropped + self.levels for tally in level.tallies]

    @property
    def _ladder(self) -> list[DistributionLevel]:
        """The lowest level, and all that show how the differences decay, dropped or not."""
        lowest, *others = self.dropped + self.levels
        return [lowest, *(each for each in others if each.main.coupled)]

    @property
    def finest(self) -> int:
        return self.levels[-1].main.level

    @property
    def steps(self) -> int:
        """The steps of the levels, without those of the scouts."""
        return steps_of({tally: counts_of(tally).samples for tally in self._level_tallies})

    def density(self) -> Density:
        differences = [each.estimate(self.smoothers[0]) for each in self._ladder[1:]]
        samples = min(counts_of(each.main).samples for each in self.levels)
        return Density.of(self.raw, differences, self.trend.rate, samples)

    def _assess(self, eps: float) -> None:
        """Choose δ for `eps`, and update the estimate and its errors."""
        self.raw = reduce(add, (each.estimate(self.smoothers[0]) for each in self.levels))
        self.smoother, smoothing = errors.widest_smoother(
            self.raw, self.smoothers, SMOOTHING_SHARE * eps
        )
        self.smoothed: NoisyFunction = self.raw.through(self.smoother)
        self._rules = Safeguards(
            self.pilot, self._eps, self.first_level, stride=1, logarithmic=False, of_indicators=True
        )
        self._projections = levels = projected(self._ladder, self.smoother)
        self.trend = self._rules.bias(levels)
        tails = self._rules.tail_bias(self.finest, levels[0].variance)
        bias = max(self.trend.size, tails, self._rules.dependence_bias(levels))
        sampling = max(self.smoothed.error, 1 / counts_of(self.levels[0].main).samples)
        self.errors = Errors(sampling, bias, smoothing, errors.interpolation_error(self.raw))

    def _allowed_bias(self, eps: float) -> float:
        """The bias's share of `eps`, and whatever the sampling and the smoothing leave unused."""
        return max(BIAS_SHARE * eps, eps - self.errors.sampling - self.errors.smoothing)

    def _sample(self, wanted: dict[Tally, int]) -> str | None:
        if not (reason := self._over_the_limit(steps_of(wanted))):
            take_samples(wanted, self.seed, self.runner)
        return reason

    def _add_level(self) -> str | None:
        """Add a level, or return why it, or the least level, is out of reach."""
        if (last := max(self.finest + 1, self._rules.least_level(self._projections))) > MAX_LEVEL:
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
        alone = SUP_OVER_POINT * np.sqrt(np.maximum(values * (1 - values), 0).max(axis=1))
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

    def _samples_for_the_bias(self, allowed: float) -> dict[Tally, int]:
        """More samples on the levels whose noise could hide a bias above what is `allowed`."""
        if self._prevails(self._rules.dependence_bias(self._projections), allowed):
            return {}
        have = self._rules.mean_errors(self._projections)
        need = self._rules.errors_for_the_bias(self._projections, allowed)
        noisy = (x for x, a, b in zip(self._ladder[1:], have, need, strict=True) if a > b)
        return dict(map(self._doubling, noisy))

    def _doubling(self, level: DistributionLevel) -> tuple[Tally, int]:
        """As many samples again for whichever of the level's tallies has the larger error."""
        counts = [counts_of(tally).samples for tally in level.tallies]
        larger = int(np.argmax(self._spreads(level) / np.sqrt(counts)))
        return level.tallies[larger], counts[larger]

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

    def _foresee(self) -> str | None:
        """Why ε is out of reach even if the bias gets all that the sampling leaves."""
        eps = self._eps
        # Discrete steps give the function small jumps of their own, which shrink with the bias.
        if self.errors.interpolation > eps / 2 + 2 * self.errors.bias:
            return _JUMPS
        more = self.trend.levels_until((1 - SAMPLING_SHARE) * eps)
        if (last := self.finest + more) > MAX_LEVEL + 2:
            return f"the bias needs about level {last}, and {MAX_LEVEL} is the last"
        # The variances decay with order ½, so each further level adds a factor √2 to the work.
        work = sum(self._spreads(each)[0] * each.main.cost**0.5 for each in self.levels) ** 2
        if (steps := work * 2 ** (more / 2) / (SAMPLING_SHARE * eps) ** 2) > self.max_steps:
            return f"it needs about {steps:.1g} steps; allow that many with --max-steps"
        return None
