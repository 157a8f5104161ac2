"""The adaptive multilevel algorithm (thesis Definition 9), over main and correction terms."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from bitsde.compiler.interface.jobs import MAX_LEVEL, Term

from . import decay
from .estimator import Estimator, steps_of
from .hierarchy import Tally
from .level_series import Series

BIAS_SHARE = 0.25  # of ε²; the rest is the variance's
LEAST_LEVELS = 5  # Scheme 2's means rise before they fall, so fewer would stop too early
_LEAST_SAMPLES = 64
_LEAST_STEPS = 2**13
_MOST_CAUTION_STEPS = 2**26
_MOST_TAIL_STEPS = 2**30
_MOST_CAUTION_LEVEL = 12
_PREDICTING_LEVELS = 3
_SLACK = 1.02  # a term that needs more samples takes a few extra, to save another round


@dataclass(kw_only=True)
class AdaptiveEstimator(Estimator):
    """Adds levels and samples until the root mean square error is estimated to be below ε.

    `tail_samples` is how many samples a term needs to see the rare paths. After `trial_steps`, the
    run ends as soon as ε is foreseen to be out of reach.
    """

    stride: int = 1  # from one level's number to the next
    logarithmic: bool = False  # whether the means and variances follow the laws (84) and (85)
    bias_share: float = BIAS_SHARE
    least_level: int = 0
    most_alpha: float = 1.0  # to assume no better order of the bias than Euler's is safe
    most_mean_error: float | None = None  # of a coupled level, as a share of ε
    random: bool = True  # if not, two samples of a term say all
    tail_samples: Callable[[Tally, float], float] = lambda tally, eps: 0.0
    trial_steps: float = math.inf

    def reach(self, eps: float) -> str | None:
        """May be called again.

        The accuracy is tightened by halves. That wastes no sample, and the variances are well
        known before most of the work is spent on their word.
        """
        while len(self.levels) * self.stride < LEAST_LEVELS or self.finest < self.least_level:
            self._add_level()
        self._sample({t: max(0, self._least_samples(t) - t.moments.count) for t in self.tallies})
        target = math.inf
        while target > eps and not self.stop(self.tallies):
            target = max(eps, min(target, self.rmse) / 2)
            if self.steps > self.trial_steps and (reason := self._foresee(eps)):
                return reason
            if reason := self._reach(target):
                return reason
        return self._too_rare(eps)

    def _reach(self, eps: float) -> str | None:
        while not self.stop(self.tallies):
            wanted = self._wanted_samples(eps)
            if (steps := steps_of(wanted)) > self.max_steps - self.steps:
                share = max(0, self.max_steps - self.steps) / steps
                self._sample({tally: int(count * share) for tally, count in wanted.items()})
                if min(tally.moments.count for tally in self.levels[-1].tallies) < 2:
                    self.levels.pop()
                return f"it needs more than {self.max_steps:.3g} steps, the limit of --max-steps"
            if steps:
                self._sample(wanted)
            elif self._bias_is_small(eps):
                break
            elif self.finest + self.stride > MAX_LEVEL:
                return f"the bias is still too large on level {self.finest}, the last there is"
            else:
                self._add_level()
        return None

    # The estimate

    @property
    def alpha(self) -> float:
        """The order of the bias. To assume no more than Euler's 1 errs on the safe side."""
        return self._alpha(self._means())

    @property
    def beta(self) -> float:
        return self._exact_variances().rate(most=2)

    @property
    def bias(self) -> float:
        means = self._means()
        alpha = self._alpha(means)
        geometric = decay.sampled_bias(means.values, means.errors, alpha, self.stride)
        return geometric * means.later_factor(alpha)

    def _alpha(self, means: Series) -> float:
        return decay.bias_rate(means.values, means.errors, self.most_alpha, self.stride)

    def _means(self) -> Series:
        best = [level.best_mean() for level in self.levels[1:]]
        return self._series([mean for mean, _ in best], [math.sqrt(each) for _, each in best])

    def _exact_variances(self) -> Series:
        return self._series([level.exact_moments.variance for level in self.levels[1:]])

    def _series(self, values: list[float], errors: list[float] | None = None) -> Series:
        """Of the coupled levels."""
        levels = range(self.levels[0].main.level + self.stride, self.finest + 1, self.stride)
        return Series.of(levels, values, errors, logarithmic=self.logarithmic)

    # Decisions

    def _add_level(self) -> None:
        number = self.first_level + self.stride * len(self.levels)
        self.levels.append(self.make_level(number, bool(self.levels)))

    def _variances(self) -> dict[Tally, float]:
        """Few samples can miss the rare large ones, so no level may fall far below the last."""
        variances, law = super()._variances(), self._exact_variances()
        mains = [level.main for level in self.levels[1:]]
        floors = law.floored([variances[tally] for tally in mains], law.rate(most=2))
        return variances | dict(zip(mains, floors, strict=True))

    def _wanted_samples(self, eps: float) -> dict[Tally, int]:
        """The samples missing from the cheapest counts that meet the variance's share (83)."""
        variances = self._variances()
        total = sum(math.sqrt(variance * tally.cost) for tally, variance in variances.items())
        wanted = {}
        for tally, variance in variances.items():
            best = total * math.sqrt(variance / tally.cost) / (1 - self.bias_share) / eps**2
            tail = min(self.tail_samples(tally, eps), _MOST_TAIL_STEPS >> tally.level)
            count = max(best, self._least_samples(tally), tail)
            if tally.term == Term.MAIN:
                # A level is not trusted until one extreme path would move its mean by less than ε.
                caution = self.spread * 2 ** (-tally.level * tally.coupled / 2) / eps
                count = max(count, min(caution, _MOST_CAUTION_STEPS >> tally.level))
                count = max(count, self._samples_for_mean(tally, eps))
            if count > tally.moments.count:
                wanted[tally] = math.ceil(count * _SLACK) - tally.moments.count
        return wanted

    def _samples_for_mean(self, tally: Tally, eps: float) -> float:
        """Enough for `most_mean_error`, if the variances just below decay as slowly as a jump's."""
        if self.most_mean_error is None:
            return 0.0
        gaps = ((tally.level - each.main.level, each.main) for each in self.levels[1:])
        variances = (
            below.moments.variance * 2 ** (-gap / 2)
            for gap, below in gaps
            if 0 <= gap <= _PREDICTING_LEVELS
        )
        return max(variances, default=0.0) / (self.most_mean_error * eps) ** 2

    def _least_samples(self, tally: Tally) -> int:
        return max(_LEAST_SAMPLES, _LEAST_STEPS >> tally.level) if self.random else 2

    def _too_rare(self, eps: float) -> str | None:
        """An event of the size `spread` that adds ε to the mean adds spread·ε to the variance."""
        if sum(tally.moments.variance for tally in self.tallies) < self.spread * eps and any(
            tally.moments.count < self.tail_samples(tally, eps) / 4 for tally in self.tallies
        ):
            return "the paths that move the functional are too rare to be sampled often enough"
        return None

    def _bias_is_small(self, eps: float) -> bool:
        allowed = math.sqrt(self.bias_share) * eps
        # Coarse paths cannot reach far into the tails: Scheme 2's miss this much probability.
        unseen = self.spread * 2.0 ** -(2 * self.finest + 2)
        return self.bias <= allowed and (unseen <= allowed or self.finest >= _MOST_CAUTION_LEVEL)

    def _foresee(self, eps: float) -> str | None:
        excess = max(1, self.bias / (math.sqrt(self.bias_share) * eps))
        more = math.ceil(math.log2(excess) / self.alpha)
        if self.finest + more > MAX_LEVEL + 2:
            return f"the bias needs about level {self.finest + more}, and {MAX_LEVEL} is the last"
        work = [math.sqrt(v * tally.cost) for tally, v in self._variances().items()]
        last = math.sqrt(self.levels[-1].exact_moments.variance * 2**self.finest)
        further = range(self.stride, more + self.stride, self.stride)
        work += [last * 2 ** ((1 - self.beta) * n / 2) for n in further]
        steps = (sum(work) / eps) ** 2 / (1 - self.bias_share)
        if steps > self.max_steps:
            return f"it needs about {steps:.1g} steps; allow that many with --max-steps"
        return None
