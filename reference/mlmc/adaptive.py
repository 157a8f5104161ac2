"""The adaptive multilevel algorithm (thesis Definition 9), over main and correction terms."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from bitsde.compiler.interface.jobs import MAX_LEVEL

from .bias import Bias
from .estimator import Estimator, steps_of
from .hierarchy import Level, Tally
from .pilot import PUSH, Pilot
from .safeguards import Safeguards
from .trends import decay

BIAS_SHARE = 0.25  # of ε²; the rest is the variance's
DEPENDENT_STEPS = "Scheme 2's steps are not independent, and paths as rough as these feel it"
_FIRST_ROUND_LEVELS = 5
_SLACK = 1.02  # a term that needs more samples takes a few extra, to save another round
_RARE = 1e-3  # the probability of the paths that make the functional's spread


@dataclass(kw_only=True)
class AdaptiveEstimator(Estimator):
    """Adds levels and samples until the root mean square error is estimated to be below ε.

    After `trial_steps`, the run ends as soon as ε is foreseen to be out of reach.
    """

    stride: int = 1  # from one level's number to the next
    logarithmic: bool = False  # whether the means follow the law (84)
    bias_share: float = BIAS_SHARE
    trial_steps: float = math.inf
    output: int = field(default=0, init=False)
    is_recalled: bool = field(default=False, init=False)
    _rules: Safeguards = field(init=False)
    _unmet: float = field(init=False)  # what rare paths could add to the mean

    def reach(self, eps: float) -> str | None:
        """May be called again.

        The accuracy is tightened by halves. That wastes no sample, and the variances are well
        known before they are used to allocate most of the samples.
        """
        self._aim_at(eps)
        while len(self.levels) * self.stride < _FIRST_ROUND_LEVELS:
            self._add_level()
        first = self._rules.first_samples
        self._sample({each: max(0, first(each) - each.moments.count) for each in self.sampled})
        if reason := self._rules.unresolvable():
            return reason
        target = math.inf
        while target > eps and not reason and not self.stop(self.tallies):
            target = max(eps, min(target, self.rmse) / 2)
            reason = self._reach(target)
        self._unmet = self._rules.unmet_tails(self.tallies)
        if not reason and self._unmet:
            return "the paths that move the functional are too rare to be sampled often enough"
        return reason and self._with_cause(reason)

    def recall(self, eps: float) -> str | None:
        """Take no sample, and judge the levels that `make_level` hands over with samples in them.

        They come from a finished run under other rules, which would not have chosen quite the same
        levels and counts. So only a clear miss counts, and then this run goes on.
        """
        self._aim_at(eps, is_lenient=True)
        self._take_over_levels()
        is_short = len(self.levels) < 3 or self.finest < self._rules.blind_levels
        is_a_miss = is_short or self.standard_error > eps or self.rmse > 2 * eps
        return self.reach(eps) if is_a_miss else None

    def reach_each(self, pilots: Sequence[Pilot], eps: float) -> dict[int, str]:
        """Reach ε for each of the outputs that have these `pilots`, and say why any has failed.

        They take turns, and each adds to the levels what it still lacks. The one that varies most
        goes first, and usually leaves little to do. A level that one adds has its noise in all.
        """
        failures = {}
        outputs = sorted(range(len(pilots)), key=lambda n: -pilots[n].spread(PUSH))
        waiting, reached = outputs, dict[int, int]()
        while waiting:
            for output in waiting:
                self.turn_to(output, pilots[output], eps)
                if output not in reached or self.rmse > eps:
                    if reason := self.reach(eps):
                        failures[output] = reason
                    if self.stop(self.tallies):
                        return failures
                reached[output] = self.steps
            waiting = [n for n in outputs if n not in failures and reached[n] != self.steps]
        return failures

    def turn_to(self, output: int, pilot: Pilot, eps: float) -> None:
        """From now on, judge and serve this output. All outputs share the levels' samples."""
        self.output, self.pilot = output, pilot
        for each in self.sampled:
            each.output = output
        self._aim_at(eps, is_lenient=self.is_recalled)
        self._unmet = self._rules.unmet_tails(self.tallies) if self.steps else 0.0

    def _turned(self, level: Level) -> Level:
        for each in level.tallies:
            each.output = self.output
        return level

    def _take_over_levels(self) -> None:
        self.levels.clear()
        while self._add_level().main.moments.count and self.finest < MAX_LEVEL:
            pass
        self._drop_an_empty_level()

    def _aim_at(self, eps: float, *, is_lenient: bool = False) -> None:
        self.is_recalled = is_lenient
        settings = self.first_level, self.stride, self.logarithmic, is_lenient
        self._rules, self._unmet = Safeguards(self.pilot, eps, *settings), 0.0

    def _reach(self, target: float) -> str | None:
        while not self.stop(self.tallies):
            wanted = self._wanted_samples(target)
            if (steps := steps_of(wanted)) > self.max_steps - self.steps:
                share = max(0, self.max_steps - self.steps) / steps
                last = {t: int(count * share / t.batch) * t.batch for t, count in wanted.items()}
                self._sample(
                    {t: count for t, count in last.items() if t.samples_for(count) == count}
                )
                self._drop_an_empty_level()
                return f"it needs more than {self.max_steps:.3g} steps, the limit of --max-steps"
            if steps:
                self._sample(wanted)
            elif self.steps > self.trial_steps and (reason := self._foresee()):
                return reason
            elif self._has_enough_levels(target):
                break
            elif self.needs_independent_steps:
                return f"{DEPENDENT_STEPS}; take --scheme 1"
            elif self.finest + self.stride > MAX_LEVEL:
                return f"the bias is still too large on level {self.finest}, the last there is"
            else:
                self._add_level()
        return None

    # The estimate

    @property
    def bias(self) -> float:
        size = max(self._steps_bias, self._rules.dependence_bias(self._started), self._unmet)
        is_blind = self.pilot.random and not self.standard_error  # no spread bounds what is unseen
        return max(size, self._allowed_bias(self._rules.eps)) if is_blind else size

    @property
    def _steps_bias(self) -> float:
        variance = max(each.variance for each in self.counted if each.has_samples)
        return max(self._decay.size, self._rules.least_bias(self.finest, variance))

    @property
    def _decay(self) -> Bias:
        """What the levels' means lead one to expect."""
        return self._rules.bias(self._started)

    @property
    def needs_independent_steps(self) -> bool:
        size = self._rules.confirmed_dependence_bias(self._started)
        return size > self._allowed_bias(self._rules.eps) and size > self._steps_bias

    @property
    def _started(self) -> list[Level]:
        """The levels, without a new one that has no samples yet."""
        return [level for level in self.levels if level.has_samples]

    def _variances(self) -> dict[Tally, float]:
        started = [level for level in self.counted if level.has_samples]
        return super()._variances() | self._rules.variances(started)

    # Decisions

    def _add_level(self) -> Level:
        number = self.first_level + self.stride * len(self.levels)
        self.levels.append(self._turned(self.make_level(number, bool(self.levels))))
        return self.levels[-1]

    def _drop_an_empty_level(self) -> None:
        if min(tally.moments.count for tally in self.levels[-1].tallies) < 2:
            self.levels.pop()

    def _allowed_bias(self, eps: float) -> float:
        return math.sqrt(self.bias_share) * eps

    def _wanted_samples(self, target: float) -> dict[Tally, int]:
        counts, for_the_bias = self._cheapest_counts(target), self._samples_for_the_bias(target)
        return self._missing({t: max(n, for_the_bias.get(t, 0)) for t, n in counts.items()}, target)

    def _cheapest_counts(self, target: float) -> dict[Tally, float]:
        """Of those that meet the variance's share (83)."""
        variances, share = self._variances(), 1 - self.bias_share
        total = sum(math.sqrt(variance * tally.cost) for tally, variance in variances.items())
        counts = {}
        for tally, variance in variances.items():
            best = total * math.sqrt(variance / tally.cost) / share / target**2
            if tally.moments.count and variance == self._rules.unseen(tally, self.counted):
                best = (best**2 * tally.moments.count) ** (1 / 3)  # as that variance falls like 1/n
            counts[tally] = max(best, self._rules.least_samples(tally, target))
        return counts

    def _missing(self, counts: Mapping[Tally, float], target: float) -> dict[Tally, int]:
        """The samples to take for `counts`."""
        is_last = target <= self._rules.eps
        return {
            tally: math.ceil(count * _SLACK) - tally.moments.count
            for tally, count in counts.items()
            if count > tally.moments.count * (1 if is_last else tally.patience)
        }

    def _samples_for_the_bias(self, target: float) -> dict[Tally, float]:
        if len(self.levels) == 1 or self._started != self.levels:  # there is no bias to judge yet
            return {}
        return self._rules.samples_for_the_bias(self.levels, self._allowed_bias(target))

    def _has_enough_levels(self, target: float) -> bool:
        deep_enough = self.finest >= self._rules.least_level(self._started)
        return deep_enough and self.bias <= self._allowed_bias(target)

    def _foresee(self) -> str | None:
        eps = self._rules.eps
        if len(self.levels) == 1 or self.finest < self._rules.least_level(self.levels):
            return None
        more = self._rules.bias(self.levels).levels_until(self._allowed_bias(eps))
        if self.finest + more > MAX_LEVEL + 2:
            return f"the bias needs about level {self.finest + more}, and {MAX_LEVEL} is the last"
        variances = [level.variance for level in self.levels[1:]]
        beta = decay.rate(variances, [0.0] * len(variances), most=2, stride=self.stride)
        work = [math.sqrt(v * tally.cost) for tally, v in self._variances().items()]
        last = math.sqrt(variances[-1] * 2**self.finest)
        further = range(self.stride, more + self.stride, self.stride)
        work += [last * 2 ** ((1 - beta) * n / 2) for n in further]
        steps = (sum(work) / eps) ** 2 / (1 - self.bias_share)
        if steps > self.max_steps:
            return f"it needs about {steps:.1g} steps; allow that many with --max-steps"
        return None

    def _with_cause(self, reason: str) -> str:
        if (bias := self._decay).is_slow:
            return bias.with_cause(reason)
        if self.counted[0].variance < _RARE * self._rules.spread**2:
            return f"{reason}; the paths that move the functional are too rare to be met often"
        return reason
