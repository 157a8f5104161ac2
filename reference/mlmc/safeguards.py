"""The rules that keep the adaptive estimators from trusting samples that saw too little.

Each rule acts on evidence: the samples so far, or the `Pilot`. None looks at how the problem is
written. They answer four questions: which levels count, how large the bias may be, how many samples
a term needs, and whether ε can be reached at all. The estimator of a distribution function asks
them about the projections of its levels.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, wraps
from itertools import pairwise
from statistics import NormalDist, fmean
from typing import Any, TypeVar

from bitsde.compiler.interface.jobs import MAX_LEVEL, Term

from .bias import Bias, of_known_order, of_slow_decay, of_slow_variances
from .hierarchy import Level, Tally
from .pilot import PUSH, Pilot
from .trends import decay
from .trends.level_series import Series

_DECAYING_LEVELS = 3
_CONFIRMING_LEVELS = 4  # a slow decay that lasts so much longer is no passing stretch
_NOISE_FREE_LEVELS = 10, 20
_ROUND_OFF = 1e-6  # of ε: a smaller difference between levels is float64's own
_LEAST_SAMPLES = {Term.MAIN: 32, Term.CORRECTION: 16}
_LEAST_STEPS = 2**13
_MONITORING_MARGIN = 1.25
_LEFT_BY_THE_SHIFT = 0.12
_LEFT_BY_DEPENDENCE = 1 / 12
_PREDICTING_LEVELS = 3
_RATE_SPANS = 3, 5, 7  # the slowest decay over so many levels counts, as a fast one may be chance
_PREDICTED_SHARE, _TELLING_SHARE = 0.8, 1 / 8
_CONTINUOUS_RATE = 1.25  # of variances; those of a jump fall by ½, give or take their noise
_SUDDEN_RATE = 2.75
_SLOW_MEAN_ERROR = 1 / 8  # of the mean
_VISITS = 32
_MOST_UNSEEN_STEPS = 2**24
_MOST_TAIL_STEPS = 2**30
_MOST_DEVIATIONS = 64
_DEEPEST_TAIL = 12  # levels above the first

Answer = TypeVar("Answer")
Rule = Callable[[Any, Sequence[Level]], Answer]


def _remembered(rule: Rule[Answer]) -> Rule[Answer]:
    """A round asks a rule many times. Its answer holds until a term gets more samples."""

    @wraps(rule)
    def remembering(self: Any, levels: Sequence[Level]) -> Answer:
        known = vars(self).setdefault("_known", {})
        key = rule, *((each, each.spent) for level in levels for each in level.tallies)
        if key not in known:
            known[key] = rule(self, levels)
        return known[key]

    return remembering


@dataclass(frozen=True)
class Safeguards:
    """The rules for a run to the accuracy `eps`. Where a rule takes a `target`, that is the
    accuracy of the present round, which falls to `eps`."""

    pilot: Pilot
    eps: float
    first_level: int
    stride: int
    logarithmic: bool  # whether the means follow the law (84)
    is_lenient: bool = False  # for stored runs: only samples that all agree may hide an outcome
    of_indicators: bool = False  # whether the levels are those of a distribution function

    @cached_property
    def spread(self) -> float:
        """How far the functional can vary, rare paths included."""
        return self.pilot.spread(PUSH) or self.pilot.spread(2 * PUSH)

    # Which levels count

    def least_level(self, levels: Sequence[Level]) -> int:
        """The run must see the differences between levels decay, and that takes three levels."""
        return max(self.resolving(levels) + _DECAYING_LEVELS, self._noise_free_level(levels))

    @_remembered
    def resolving(self, levels: Sequence[Level]) -> int:
        """The level on which the paths begin to resolve the problem. Only the means of the levels
        above it say anything about the bias."""
        squares = [each.mean_square for each in levels[1:]]
        if self.pilot.levels_agree:  # the core's round-off would make a peak on any level
            squares = [x.exact_moments.mean**2 + x.exact_moments.variance for x in levels[1:]]
        peak = decay.onset(squares, (_ROUND_OFF * self.eps) ** 2)
        return max(self.first_level + self.stride * (1 + peak), self.blind_levels)

    @property
    def blind_levels(self) -> int:
        """The number of levels that the pilot knows to miss a part of the problem."""
        return max(self.pilot.bump_level, self._start_level)

    @cached_property
    def _start_level(self) -> int:
        """On coarse levels, the shift can move a barrier past the start. All paths then cross it,
        and those levels agree on a wrong value. The pilot shows where that error suddenly ends."""
        errors = enumerate(pairwise(self.pilot.start_errors), start=1)
        ends = (n for n, (before, after) in errors if before > max(3 * after, self.eps / 4))
        return max(ends, default=0)

    def _noise_free_level(self, levels: Sequence[Level]) -> int:
        """With no noise to blur the moment of an event, several grids can round it alike, and
        their agreement proves nothing. So the step itself must become as small as ε."""
        all_agree = len(levels) > 1 and not any(each.variance for each in levels[1:])
        if not (self.pilot.partly_noise_free or (all_agree and not self.pilot.levels_agree)):
            return 0
        least, most = _NOISE_FREE_LEVELS
        steps = 2 * max(1, self.pilot.horizon) / self.eps
        return min(max(least, math.ceil(math.log2(steps))), most)

    # How large the bias may be

    @_remembered
    def bias(self, levels: Sequence[Level]) -> Bias:
        """What the means of the levels that count lead one to expect.

        A decay slower than √h is believed unless the pilot explains it: the means of a barrier
        are flat for several levels, and then take the order ½. No mean exceeds the root of its
        level's mean square, so the means fall at least half as fast as those.
        """
        coupled, resolving = levels[1:], self.resolving(levels)
        means, errors = [each.best_mean()[0] for each in coupled], self.mean_errors(levels)
        numbers = range(coupled[0].main.level, coupled[-1].main.level + 1, self.stride)
        counted = slice(-max(2, sum(number > resolving for number in numbers)), None)

        law = Series.of(numbers, means, errors, logarithmic=self.logarithmic)
        usual = of_known_order(law.values[counted], law.errors[counted], self.stride)
        usual = Bias(usual.size * law.later_factor(usual.rate), usual.rate)
        if self._barrier_explains(usual.size, coupled[-1]):
            return usual
        if self.of_indicators:
            variances = [each.variance for each in coupled if each.number >= resolving]
            usual = of_slow_variances(variances, math.hypot(means[-1], errors[-1]), usual)
        witnesses = [x.witness for x in coupled]
        squares = self._floored([x.mean_square for x in coupled], witnesses, levels)
        beta = decay.least_rate(squares[squares.index(max(squares)) :], self.stride)
        slow = of_slow_decay(means[counted], errors[counted], self.stride, beta / 2)
        return slow if slow and slow.size > usual.size else usual

    def mean_errors(self, levels: Sequence[Level]) -> list[float]:
        """The standard errors of the means above the first level, with what samples may miss."""
        errors = []
        for level, variance in zip(levels[1:], self._level_variances(levels), strict=True):
            unseen = level.witness.gain * (variance - level.variance) / level.witness.moments.count
            errors.append(math.sqrt(level.best_mean()[1] + unseen))
        return errors

    def least_bias(self, finest: int, variance: float = 0.0) -> float:
        """What the pilot shows of the bias. The means can be too noisy to show it themselves.
        `variance` is the functional's, if it is known."""
        return max(self._monitoring_bias(finest), self.tail_bias(finest, variance))

    def _monitoring_bias(self, finest: int) -> float:
        """A barrier's bias lies in the few paths that cross it between grid points. The pilot
        measures it on few and coarse paths, so its figure gets a margin. The shift is made for
        normal steps, and leaves a part of that bias to Scheme 2's, which have two bits."""
        share = _MONITORING_MARGIN
        if self.pilot.shifted:
            share = 0.0 if self.pilot.normal_bits else _LEFT_BY_THE_SHIFT
        return max(share * self.pilot.monitoring_bias, self.pilot.plain_bias) * 2 ** (-finest / 2)

    def tail_bias(self, finest: int, variance: float) -> float:
        """Coarse paths cannot reach far into the tails, where a functional may have all its mean.
        Under Scheme 2, the level that is n above the first misses a probability of 4^−(n+1).
        Normal steps have no such end, so they count as missing only what the samples have met."""
        depth, size = finest - self.first_level, self.spread
        if self.pilot.normal_bits and variance:
            depth, size = finest, min(size, _MOST_DEVIATIONS * math.sqrt(variance))
        is_missed = depth < _DEEPEST_TAIL and not self.pilot.is_exact
        return size * 4.0 ** -(depth + 1) if is_missed else 0.0

    @_remembered
    def dependence_bias(self, levels: Sequence[Level]) -> float:
        """Scheme 2's steps are uncorrelated, but not independent. Paths feel that where a
        coefficient is rough, as a square root is at zero. If they often go there, the levels' mean
        squares fall more slowly than √h, and so does a bias that is far too flat for the means to
        show. On square-root diffusions it is 0.04 to 0.08 of the last mean square, divided by the
        functional's standard deviation. A barrier makes flat levels too, and the pilot knows it."""
        coupled = levels[1:]
        squares = [each.mean_square for each in coupled]
        if self.pilot.normal_bits or not any(squares):
            return 0.0
        peak = squares.index(max(squares))
        if len(squares) - peak <= _DECAYING_LEVELS or not (most := max(x.variance for x in levels)):
            return 0.0
        size = _LEFT_BY_DEPENDENCE * squares[-1] / math.sqrt(most)
        # No sample exceeds the spread, which bounds the noise of a mean square.
        errors = [self.spread * math.sqrt(x.mean_square / x.witness.moments.count) for x in coupled]
        is_slow = decay.most_rate(squares[peak:], errors[peak:], self.stride) < decay.LEAST_RATE
        return size if is_slow and not self._barrier_explains(size, coupled[-1]) else 0.0

    def confirmed_dependence_bias(self, levels: Sequence[Level]) -> float:
        """The same, once so many levels have shown it that further ones are not worth trying."""
        is_confirmed = levels[-1].number >= self.least_level(levels) + _CONFIRMING_LEVELS
        return self.dependence_bias(levels) if is_confirmed else 0.0

    def _barrier_explains(self, bias: float, finest: Level) -> bool:
        """The pilot's `plain_bias` explains nothing: it shows a bias, but not its order."""
        return self.pilot.monitoring_bias * 2 ** (-finest.main.level / 2) > bias / 4

    # How many samples a term needs

    @_remembered
    def variances(self, levels: Sequence[Level]) -> dict[Tally, float]:
        """The variances with which the terms count."""
        result = {each: each.gain * each.moments.variance for x in levels[:1] for each in x.tallies}
        for term in Term:
            tallies = [each for level in levels[1:] for each in level.tallies if each.term == term]
            floors = self._floored([each.moments.variance for each in tallies], tallies, levels)
            result |= {each: each.gain * v for each, v in zip(tallies, floors, strict=True)}
        for each in (each for level in levels[:2] for each in level.tallies if each.gain):
            result[each] = max(result[each], self.unseen(each, levels))
        return result

    def own_variances(self, starts: Sequence[Level]) -> dict[Tally, float]:
        """The same for rising levels that have no coarse path. Each counts with the variance of the
        one below, as far as one missed sample explains that."""
        result, below = self.variances(starts[:1]).copy(), dict[Term, float]()
        for each in (each for level in starts for each in level.tallies):
            own, hidden = each.moments.variance, (self.spread**2 or math.inf) / each.moments.count
            below[each.term] = max(own, min(below.get(each.term, 0), own + hidden))
            result.setdefault(each, each.gain * (below[each.term] + self.unseen(each, starts)))
        return result

    @_remembered
    def _level_variances(self, levels: Sequence[Level]) -> list[float]:
        coupled = levels[1:]
        return self._floored([x.variance for x in coupled], [x.witness for x in coupled], levels)

    def unseen(self, tally: Tally, levels: Sequence[Level]) -> float:
        """The variance that outcomes could add which n samples have not met. Their probability is
        about 1/n (Laplace's rule of succession), and none is larger than the spread.

        A heavy tail has a huge spread at a far smaller probability. So once the functional is seen
        to vary, the size is limited to what a fixed number of steps can rule out.
        """
        is_small = tally.term == Term.CORRECTION and not self.pilot.jumps
        if tally.moments.variance and (is_small or self.is_lenient):
            return 0.0
        if tally.coupled and self.pilot.levels_agree:
            return 0.0
        most = self.eps * (_MOST_UNSEEN_STEPS >> tally.level) if levels[0].variance else math.inf
        return min(self.spread, most) ** 2 / max(1, tally.moments.count)

    def _floored(
        self, variances: Sequence[float], tallies: Sequence[Tally], levels: Sequence[Level]
    ) -> list[float]:
        """On fine levels, most of a variance can lie in a few large samples, such as paths that
        cross a barrier on the fine grid alone. A term that has met none of them looks certain. So
        it counts with what the levels below predict, as far as one missed sample explains that.
        Such a sample shrinks like √h once three levels have shown that the others do."""
        floors = [max(variances[0], self.unseen(tallies[0], levels))] if tallies else []
        steady = self._steady_decay(variances)
        for own, tally in zip(variances[1:], tallies[1:], strict=True):
            if len(floors) in steady:
                floors.append(own)
                continue
            is_past = steady and len(floors) >= steady.stop
            decaying = floors[steady.start if is_past else floors.index(max(floors)) :]
            rate = min(_rate(decaying[-span - 1 :]) for span in _RATE_SPANS)
            rate = min(max(rate / self.stride, decay.LEAST_RATE), 2)
            nearest = enumerate(reversed(decaying[-_PREDICTING_LEVELS:]), start=1)
            predicted = fmean(each * 2 ** (-rate * self.stride * gap) for gap, each in nearest)
            # One that is far below says nothing, and must not speed up the next one's decay.
            predicted *= _PREDICTED_SHARE if own > _TELLING_SHARE * predicted else 1
            hidden = self.spread**2 or math.inf
            if len(decaying) >= _DECAYING_LEVELS and rate > _CONTINUOUS_RATE:
                hidden /= 2 ** (tally.level - self.first_level)
            floors.append(max(own, min(predicted, own + hidden / max(1, tally.moments.count))))
        return floors

    def _steady_decay(self, variances: Sequence[float]) -> range:
        """The first four of `variances` that fall, from each to the next, faster than a jump's and
        no faster than a continuous functional's. Missed samples would give one sudden drop instead.
        So these count as they are, and the levels below them say nothing of the rate."""
        rates = [_rate(pair) / self.stride for pair in pairwise(variances)]
        for first in range(len(rates) - _DECAYING_LEVELS + 1):
            stretch = rates[first : first + _DECAYING_LEVELS]
            if all(_CONTINUOUS_RATE < each < _SUDDEN_RATE for each in stretch):
                return range(first, first + _DECAYING_LEVELS + 1)
        return range(0)

    def samples_for_the_bias(self, levels: Sequence[Level], allowed: float) -> dict[Tally, float]:
        errors, variances = self.errors_for_the_bias(levels, allowed), self._level_variances(levels)
        return {
            level.witness: level.witness.gain * variance / error**2
            for level, variance, error in zip(levels[1:], variances, errors, strict=True)
        }

    def errors_for_the_bias(self, levels: Sequence[Level], allowed: float) -> list[float]:
        """The `mean_errors` that are small enough to tell whether the bias is `allowed`.

        A bias can hide in the noise of the last means, and the more so the slower it decays. So
        before a run ends, that noise must be below the mean that the allowed bias would have. A
        slow decay is measured at once, as it decides whether ε can be reached.
        """
        bias, finest = self.bias(levels), levels[-1].main.level
        if finest < self.least_level(levels) or (bias.size > 2 * allowed and not bias.is_slow):
            return [math.inf] * len(levels[1:])
        error = Bias(allowed, bias.rate).last_mean(self.stride)
        if bias.is_slow:
            error = max(error / 2, _SLOW_MEAN_ERROR * bias.last_mean(self.stride))
        growth = 2 ** min(bias.rate, decay.LEAST_RATE)  # of the error, towards the coarser levels
        return [error * growth ** (finest - each.number) for each in levels[1:]]

    def first_samples(self, tally: Tally) -> int:
        """Enough for a first variance. Without noise, two samples say all."""
        least = max(_LEAST_SAMPLES[tally.term], _LEAST_STEPS >> tally.level)
        return least if self.pilot.random else 2

    def least_samples(self, tally: Tally, target: float) -> float:
        for_the_tail = min(self._tail_samples(tally, target), _MOST_TAIL_STEPS >> tally.level)
        return max(self.first_samples(tally), for_the_tail)

    def _tail_samples(self, tally: Tally, target: float) -> float:
        """Some rare paths are seen by one term alone. If they could move the mean by ε, that term
        takes enough samples to meet them often."""
        probability, push = self._own_tail(tally)
        if self.spread * probability <= target:
            return 0.0
        # A main term leaves the far end of its tail to the next level. A correction has all of it.
        enough = _VISITS / probability if tally.term == Term.MAIN else math.inf
        if tally.moments.count >= enough:  # these two returns spare the pilot a run for each push
            return 0.0
        size = self.pilot.spread(push)
        return min(2 * size / target, enough) if size * probability > target else 0.0

    def _own_tail(self, tally: Tally) -> tuple[float, int]:
        """The probability of the paths that this term is the first to see, and how many standard
        deviations they reach."""
        bits, depth = self.pilot.normal_bits, tally.level - self.first_level
        if tally.term == Term.CORRECTION:  # true normals reach what the bits miss, on any step
            return min(1, 2.0 ** (self.first_level - bits * (depth + 1))) if bits else 0.0, PUSH
        if depth and tally.level == self._start_level:  # those that stay clear of a near barrier
            return 2 ** (-tally.level / 2) / 4, PUSH
        beyond = 4.0**-depth  # the reach of Scheme 2's coarse path
        return 0.0 if bits else beyond, min(PUSH, math.ceil(-NormalDist().inv_cdf(beyond / 8)))

    # Whether ε can be reached

    def unresolvable(self) -> str | None:
        """Why no level that can be run would count."""
        last = MAX_LEVEL - _DECAYING_LEVELS
        if self.pilot.bump_level > last:
            return (
                f"the problem changes in t too briefly for {2**last:,} steps to see; mark that "
                "time with comparisons such as (t >= a) * (t < b), which put it on the grid"
            )
        if self._start_level > last:
            return f"--shift moves a barrier past the start even with {2**last:,} steps"
        return None

    def unmet_tails(self, tallies: Sequence[Tally]) -> float:
        """What rare paths could add to the mean, if some term had too few samples to meet them."""
        # An event of the size `spread` that adds ε to the mean adds spread·ε to the variance.
        if sum(each.moments.variance for each in tallies) >= self.spread * self.eps:
            return 0.0
        short = (t for t in tallies if t.moments.count < self._tail_samples(t, self.eps) / 4)
        chances = (min(self._own_tail(t)[0], 1 / max(1, t.moments.count)) for t in short)
        return self.spread * max(chances, default=0)


def _rate(values: Sequence[float]) -> float:
    """Of the decay from the first value to the last, for each step from one value to the next."""
    if len(values) < 2 or not (values[0] and values[-1]):
        return math.inf
    return math.log2(values[0] / values[-1]) / (len(values) - 1)
