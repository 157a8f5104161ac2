"""The multilevel algorithm for a distribution function (Giles, Nagapetyan and Ritter).

Their parameters, the smoothing δ, the first and last level and the sample counts, are chosen here
from the samples. Errors are in the sup norm, where they add up.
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
from .binning import GROUPS
from .levels import DistributionLevel, counts_of
from .noisy_function import NoisyFunction, sup_error
from .smoothing import Smoother

SAMPLING_SHARE, BIAS_SHARE, SMOOTHING_SHARE = 0.6, 0.25, 0.15  # of ε
_LEAST_LEVELS = 5
_LEAST_SAMPLES = 512
_FIRST_LEVEL_SAMPLES = 8  # over ε, so that no event as likely as ε stays unseen
_PROBED_SHARE, _MOST_PROBES = 1 / 32, 2**14
_SLACK = 1.05
_MOST_GAIN = 1.5  # in a round: with less noise, a wider δ may pass and need fewer samples
# An empirical distribution function's error over its worst point's. It reaches 1.8.
_SUP_OVER_POINT = 1.6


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
    """No more than `max_steps` are taken, once every level has its first samples. After
    `trial_steps`, the run ends as soon as ε is foreseen to be out of reach."""

    make_level: Callable[[int, bool], DistributionLevel]  # its number; has it a coarse path?
    smoothers: list[Smoother]
    seed: int
    first_level: int = 0
    expected_order: float = 0.5  # of the bias
    max_steps: float = math.inf
    trial_steps: float = math.inf
    runner: Runner = run_in_turn
    stop: Callable[[list[Tally]], bool] = lambda tallies: False
    levels: list[DistributionLevel] = field(default_factory=list)
    dropped: list[DistributionLevel] = field(default_factory=list)  # as too coarse to pay

    def reach(self, eps: float) -> str | None:
        """Returns None on success, or else why ε was not reached. It tightens by halves."""
        for number in range(self.first_level, self.first_level + _LEAST_LEVELS):
            self.levels.append(self._new_level(number, coupled=bool(self.levels)))
        target = 1.0
        self._assess(target)
        while target > (goal := max(eps - self.errors.interpolation, eps / 2)):
            if self.stop(self.tallies):
                return None
            if self.steps > self.trial_steps and (reason := self._foresee(eps, target)):
                return reason
            halvings = math.log2(min(target, self.errors.total) / goal)
            target = goal * 2 ** max(0, math.ceil(halvings - 1.5))
            if reason := self._reach(target):
                return reason
        return self._unresolved() if self.errors.total > eps else None

    def _reach(self, eps: float) -> str | None:
        self._drop_coarse_levels()
        while not self.stop(self.tallies):
            self._assess(eps)
            wanted = self._wanted_samples(eps)
            more_levels = not wanted and self.errors.bias > BIAS_SHARE * eps
            steps = steps_of(wanted) + more_levels * (4 * _LEAST_SAMPLES << self.finest)
            if steps > self.max_steps - self.steps:
                return f"it needs more than {self.max_steps:.3g} steps, the limit of --max-steps"
            if wanted:
                take_samples(wanted, self.seed, self.runner)
            elif not more_levels:
                break
            elif self.finest == MAX_LEVEL:
                return f"the bias is still too large on level {MAX_LEVEL}, the last there is"
            else:
                self.levels.append(self._new_level(self.finest + 1, coupled=True))
        return None

    @property
    def tallies(self) -> list[Tally]:
        return [tally for level in self.dropped + self.levels for tally in level.tallies]

    @property
    def finest(self) -> int:
        return self.levels[-1].main.level

    @property
    def steps(self) -> int:
        return steps_of({tally: counts_of(tally).samples for tally in self.tallies})

    def _assess(self, eps: float) -> None:
        """Chooses δ for `eps`, and sets the estimate and its errors."""
        self.raw = reduce(add, (each.estimate(self.smoothers[0]) for each in self.levels))
        self.smoother, smoothing = errors.widest_smoother(
            self.raw, self.smoothers, SMOOTHING_SHARE * eps
        )
        self.smoothed: NoisyFunction = self.raw.through(self.smoother)
        # Dropped levels still show how the differences decay.
        coupled = [each for each in self.dropped + self.levels if each.main.coupled]
        differences = [each.estimate(self.smoother) for each in coupled]
        self.alpha = errors.weak_order(differences, self.expected_order)
        unseen = 2.0 ** -(2 * self.finest + 2)  # the tails that Scheme 2's paths cannot reach
        bias = max(errors.remaining_bias(differences, self.alpha), unseen)
        sampling = max(self.smoothed.error, 1 / counts_of(self.levels[0].main).samples)
        self.errors = Errors(sampling, bias, smoothing, errors.interpolation_error(self.raw))

    def _new_level(self, number: int, *, coupled: bool) -> DistributionLevel:
        level = self.make_level(number, coupled)
        take_samples(dict.fromkeys(level.tallies, _LEAST_SAMPLES), self.seed, self.runner)
        return level

    def _spreads(self, level: DistributionLevel) -> list[float]:
        """The counterpart of a sample's standard deviation, for each of its tallies."""
        return [sup_error(rows) for rows in level.replicas(self.smoother)]

    def _drop_coarse_levels(self) -> None:
        """Starts on the level that makes Σ spread·√cost least."""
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
        """The samples missing from the cheapest counts that meet the sampling error's share."""
        counts = dict.fromkeys(self.tallies, 0.0)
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

    def _best_counts(self, error: float) -> dict[Tally, float]:
        """In proportion to spread / √cost, and scaled until the replicas' sum has `error`."""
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

    def _unresolved(self) -> str:
        return "the function jumps or bends within a bin; narrow the interval, or end it there"

    def _foresee(self, eps: float, reached: float) -> str | None:
        # A path's steps put small atoms into the functional, which fade with the bias.
        if self.errors.interpolation > eps / 2 + 2 * self.errors.bias:
            return self._unresolved()
        more = math.log2(max(1, self.errors.bias / (BIAS_SHARE * eps))) / self.alpha
        if (last := self.finest + math.ceil(more)) > MAX_LEVEL + 2:
            return f"the bias needs about level {last}, and {MAX_LEVEL} is the last"
        if (steps := self.steps * (reached / eps) ** (1.5 + 0.5 / self.alpha)) > self.max_steps:
            return f"it needs about {steps:.1g} steps; allow that many with --max-steps"
        return None
