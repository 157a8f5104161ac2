"""The adaptive algorithm for levels that do not all pay.

A level pays only if its fine and coarse paths stay close. If they do not, the estimate is cheaper
from a later first level F, which has no coarse path, and at worst from one level alone:

    E[P_L] = E[P_F] + Σ E[P_ℓ − P_ℓ₋₁],    over F < ℓ ≤ L.

The finest level then makes most of the cost, so it matters which that is, and only samples can
tell. Such a run therefore commits to no F and no L. It samples each level with and without a coarse
path, joins all means as limit.py describes, and spends each round where that helps most.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bitsde.reference.mlmc.adaptive import AdaptiveEstimator
from bitsde.reference.mlmc.bias import Bias
from bitsde.reference.mlmc.estimator import steps_of
from bitsde.reference.mlmc.hierarchy import Level, Tally

from .costs import LEAST_STEPS, root_cost, sample_cost, sample_steps, shared_out
from .float_levels import FloatLevels
from .limit import Belief, Reading, beliefs

_WORTH_A_CHANGE = 0.6  # of the present cost, as the levels that are left out still take a share
_CLOSE = 0.2  # a level's variance, as a share of the functional's, up to which it surely pays
_ROUND, _LATE_ROUND = 0.5, 0.2  # of the cost so far: the most that one round adds
_LATE = 1.5  # of ε: below this error, the next readings may be enough sooner than planned
_VARIANCE_SHARE = 0.002  # of the cost so far, which each level gets to show its variance
_WITNESSES, _WITNESS_SHARE = 6, 0.03
_TELLING_SAMPLES = 512
_KNOWN = 1.5  # of the error: the finest level's own, below which the next one is added
_HIDDEN, _EXPLAINED = 0.55, 1.5  # of a total's error
_MOST_HIDDEN, _AIM = 0.7, 0.985  # of ε: the hidden bias, and the whole error that a plan aims at
_SALT = 2**63
_DOUBT = 4  # the factor by which a foreseen cost may be too high


class _Fit(NamedTuple):
    """Each of the `levels` has a reading, and that has one of the `weights` in the estimate."""

    levels: list[Level]
    variances: dict[Tally, float]
    alone: Belief
    with_laws: Belief
    weights: np.ndarray
    noise: float


@dataclass(kw_only=True)
class FirstLevelEstimator(AdaptiveEstimator):
    """It is the adaptive algorithm for as long as all levels pay.

    Attributes:
        in_float: Makes the levels that float64 samples alone, and says which those are.
        fixed_start: The only higher level that may have no coarse path, if the caller names one.
    """

    in_float: FloatLevels
    fixed_start: int | None = None
    leaves_out_levels: bool = field(default=False, init=False)
    _starts: dict[int, Level] = field(default_factory=dict)  # with no coarse path, by their place
    _last_fit: tuple[object, _Fit] | None = None

    def _aim_at(self, eps: float, *, is_lenient: bool = False) -> None:
        super()._aim_at(eps, is_lenient=is_lenient)
        if self.fixed_start is not None and not self.levels:
            while self._add_level().number < self.fixed_start:
                pass
            self._start_at(len(self.levels) - 1)
            self.leaves_out_levels = True

    def _take_over_levels(self) -> None:
        super()._take_over_levels()
        stored = ((n, self.make_level(x.number, False)) for n, x in enumerate(self.levels) if n)
        self._starts = {place: _salted(each) for place, each in stored if each.has_samples}
        self.leaves_out_levels = bool(self._starts)

    # The estimate

    @property
    def _fit(self) -> _Fit | None:
        starts = {n: x for n, x in sorted(self._starts.items()) if x.has_samples}
        if not (self.leaves_out_levels and starts and len(ladder := self._started) > max(starts)):
            return None
        key = self._rules.eps, self.output, [(each, each.spent) for each in self.sampled]
        if not self._last_fit or self._last_fit[0] != key:
            self._last_fit = key, self._fitted(ladder, starts)
        return self._last_fit[1]

    def _fitted(self, ladder: list[Level], starts: dict[int, Level]) -> _Fit:
        rules, levels = self._rules, [*ladder, *starts.values()]
        variances = rules.variances(ladder) | rules.own_variances([ladder[0], *starts.values()])
        errors = [sum(variances[t] / t.moments.count for t in x.tallies) ** 0.5 for x in levels]
        readings = [
            Reading(place, level.main.coupled, level.mean / rules.eps, error / rules.eps)
            for place, level, error in zip(
                [*range(len(ladder)), *starts], levels, errors, strict=True
            )
        ]
        alone, with_laws = beliefs(
            readings, self._place(rules.resolving(self._telling)), self.stride
        )
        weights = with_laws.covariance[-1, : len(levels)] / [r.variance for r in readings]
        return _Fit(levels, variances, alone, with_laws, weights, math.hypot(*weights * errors))

    @property
    def counted(self) -> list[Level]:
        """Where levels are left out, those that carry most of the weight."""
        if not (fit := self._fit):
            return self.levels
        weights = dict(zip(fit.levels, fit.weights, strict=True))
        starts = [x for x in fit.levels if not x.main.coupled]
        start = starts[-1] if self.fixed_start else max(starts, key=weights.__getitem__)
        last = max((x.number for x in fit.levels if x.main.coupled and weights[x] > 0.5), default=0)
        return [start, *(each for each in self.levels if start.number < each.number <= last)]

    @property
    def sampled_levels(self) -> list[Level]:
        return sorted([*self._starts.values(), *self.levels], key=lambda each: each.number)

    @property
    def extrapolation(self) -> float:
        if not (fit := self._fit):
            return 0.0
        limit = float(fit.with_laws.means[-1]) * self._rules.eps
        return limit - math.fsum(each.mean for each in self.counted)

    @property
    def standard_error(self) -> float:
        return fit.noise if (fit := self._fit) else super().standard_error

    @property
    def _steps_bias(self) -> float:
        if not (fit := self._fit):
            return super()._steps_bias
        square = fit.with_laws.covariance[-1, -1] * self._rules.eps**2 - fit.noise**2
        return max(max(square, 0) ** 0.5, self._hidden_bias(fit))

    def _own_errors(self, fit: _Fit) -> np.ndarray:
        """Of each level's total, from the samples alone."""
        return fit.alone.covariance.diagonal()[len(fit.levels) : -1] ** 0.5 * self._rules.eps

    def _hidden_bias(self, fit: _Fit) -> float:
        """No law can stand in for a level that the safeguards ask for. Any such level may hide the
        least bias above it, and a part of the error with which the samples alone give its total.
        Where they contradict the laws by more than that error explains, the rest counts too."""
        errors, totals = self._own_errors(fit), slice(len(fit.levels), -1)
        gaps = np.abs(fit.alone.means - fit.with_laws.means)[totals] * self._rules.eps
        first = min(self._place(self._rules.least_level(self._telling)), len(errors) - 1)
        places, variance = range(first, len(errors)), self.counted[0].variance
        hidden = {n: max(self._least_bias(n, variance), _HIDDEN * errors[n]) for n in places}
        best = min(hidden, key=hidden.__getitem__)
        return max(hidden[best], gaps[best] - _EXPLAINED * errors[best])

    @property
    def _decay(self) -> Bias:
        return Bias(self.bias, fit.with_laws.order) if (fit := self._fit) else super()._decay

    def _least_bias(self, place: int, variance: float) -> float:
        return self._rules.least_bias(self.first_level + self.stride * place, variance)

    @property
    def _telling(self) -> list[Level]:
        """The levels up to the last with enough samples to show its variance. If fine and coarse
        paths agree on all those, they may be blind to the problem, and the others count too."""
        known = (n for n, x in enumerate(self.levels) if x.main.moments.count >= _TELLING_SAMPLES)
        levels = self._started[: max(known, default=len(self.levels)) + 1]
        is_blind = all(each.mean_square < self._rules.eps**2 for each in levels[1:])
        return self._started if is_blind else levels

    def _place(self, number: int) -> int:
        return -((self.first_level - number) // self.stride)

    # Decisions

    def _wanted_samples(self, target: float) -> dict[Tally, int]:
        wanted = self._planned_samples(target)
        steps = self.steps + steps_of(wanted)
        foreseen = steps * (target / self._rules.eps) ** 2
        if self.in_float.leaves_the_twin(self.steps, steps, foreseen):
            return self._planned_samples(target)
        return wanted

    def _planned_samples(self, target: float) -> dict[Tally, int]:
        if self.in_float.has_left_the_twin:
            self._leave_the_core()
        if fresh := self._first_samples():
            return fresh
        if self.rmse > target:  # else the samples may be another output's, which they suit
            self._choose_starts()
            self._leave_the_core()
        if fresh := self._first_samples():
            return fresh
        if not (fit := self._fit):
            return super()._wanted_samples(target)
        if self._rules.dependence_bias(self._started) > self._allowed_bias(target):
            return {}
        if (needed := self._needed_place(target)) >= len(self.levels):
            return {}
        spent = sum(each.spent * sample_cost(each) for each in self.sampled)
        prices = np.array([root_cost(x, fit.variances) / self._rules.eps for x in fit.levels]) ** 2
        budgets = dict(zip(fit.levels, self._plan(fit, target, needed, prices, spent), strict=True))
        wants_the_finest = any(x.number == self.finest and more for x, more in budgets.items())
        if wants_the_finest and self._own_errors(fit)[-1] < _KNOWN * self.rmse:
            return {}  # the plan is to weigh the next level too
        counts: dict[Tally, float] = {}
        witnesses = self._witnesses(dict(zip(fit.levels, prices, strict=True)))
        spent += sum(budgets.values())
        for level, budget in budgets.items():
            share = _WITNESS_SHARE if level in witnesses else _VARIANCE_SHARE
            counts |= shared_out(level, budget, share * spent, fit.variances)
        for each in self.tallies:
            counts[each] = max(counts[each], self._rules.least_samples(each, target))
        return {t: math.ceil(n) - t.moments.count for t, n in counts.items() if n > t.moments.count}

    def _plan(
        self, fit: _Fit, target: float, needed: int, prices: np.ndarray, spent: float
    ) -> np.ndarray:
        """What to spend on each reading in this round."""
        most = spent * (_LATE_ROUND if self.rmse < _LATE * self._rules.eps else _ROUND)
        aim, terms = _AIM * target / self._rules.eps, (prices, spent, most)
        if self.rmse <= target:
            return 0 * prices
        if self._hidden_bias(fit) > _MOST_HIDDEN * target:
            total = len(prices) + needed
            enough = (aim * _MOST_HIDDEN / _HIDDEN) ** 2
            present = fit.alone.covariance[total, total]  # enough already, if the laws are doubted
            return fit.alone.plan(total, enough if enough < present else present / 2, *terms)
        variance, excess = (
            fit.with_laws.covariance[-1, -1],
            (self.rmse / self._rules.eps) ** 2 - aim**2,
        )
        return fit.with_laws.plan(-1, variance - excess, *terms)

    def _witnesses(self, prices: dict[Level, float]) -> list[Level]:
        """The levels below the last that counts show which law holds, and a plan cannot foresee
        that. Each does so with or without a coarse path, whichever is cheaper."""
        last = self._place(self.counted[-1].number)
        places = range(max(last - _WITNESSES, 0), last)
        pairs = ((self.levels[n], self._starts.get(n, self.levels[n])) for n in places)
        return [min(pair, key=lambda x: prices[x] * (1 if x.main.coupled else 2)) for pair in pairs]

    def _has_enough_levels(self, target: float) -> bool:
        if not self._fit:
            return super()._has_enough_levels(target)
        return self.rmse <= target and self.finest >= self._rules.least_level(self._telling)

    def _needed_place(self, target: float) -> int:
        """Of the lowest level that the safeguards let a run end on."""
        place = self._place(self._rules.least_level(self._telling))
        variance = self.counted[0].variance
        while self._least_bias(place, variance) > _MOST_HIDDEN * target:
            place += 1
        return place

    def _foresee(self) -> str | None:
        if not self._fit:
            return super()._foresee()
        power = 2 + self._decay.is_slow / self._decay.rate
        steps = self.steps * (self.rmse / self._rules.eps) ** power
        if steps > _DOUBT * self.max_steps:
            return f"it needs about {steps:.1g} steps; allow that many with --max-steps"
        return None

    def _first_samples(self) -> dict[Tally, int]:
        fresh = (each for each in self.sampled if not each.moments.count)
        return {each: self._rules.first_samples(each) for each in fresh}

    def _start_at(self, place: int) -> None:
        if place not in self._starts:
            below = self._starts.get(place - 1)
            make = self.in_float if below and below.main.has_left_the_core else self.make_level
            self._starts[place] = _salted(self._turned(make(self.levels[place].number, False)))

    def _drop_an_empty_level(self) -> None:
        self._starts = {place: each for place, each in self._starts.items() if each.has_samples}
        if len(self.levels) - 1 not in self._starts:
            super()._drop_an_empty_level()

    def _choose_starts(self) -> None:
        self.leaves_out_levels = self.leaves_out_levels or self._is_cheaper_from_higher_up()
        if self.leaves_out_levels and self.fixed_start is None:
            for place in range(1, len(self.levels)):
                self._start_at(place)

    def _is_cheaper_from_higher_up(self) -> bool:
        """By the cost of the estimate, which is the square of Σ √(variance × cost)."""
        if self._rules.pilot.monitoring_bias:
            return False  # without bridges, a barrier's bias shows too late for a law of the means
        lowest, starts = self.levels[0], [self.levels[0], *self._starts.values()]
        # Few samples can miss rare values, and long steps can make the variance far too large or
        # small. A difference of two paths has at most twice as much.
        variance = min(each.variance + self._rules.unseen(each.main, starts) for each in starts)
        variance = max(variance, self.levels[-1].variance / 2)
        roots = [self.in_float.cheaper_root_cost(each) for each in self.levels]
        alone = math.sqrt(lowest.main.gain * lowest.variance * sample_steps(lowest))
        with_correction = min(roots[0] / alone, self.in_float.factor) if alone else 1
        for place in range(2, len(roots)):
            roots[place] = max(roots[place], roots[place - 1] / 2**self.stride)
        if sum(roots) ** 2 < LEAST_STEPS * self._rules.eps**2:
            return False
        if self._rules.pilot.controlled:
            return True  # a control needs short steps, so low levels say nothing of the variance
        if len(roots) > 2 and self.levels[1].variance > _CLOSE * variance:
            self._start_at(2)  # steps on the edge of stability make later starts look dear
        costs = [
            with_correction * math.sqrt(x.main.gain * variance * sample_steps(x))
            + sum(roots[n + 1 :])
            for n, x in enumerate(self.levels)
        ]
        return min(costs[1:]) ** 2 < _WORTH_A_CHANGE * sum(roots) ** 2

    def _leave_the_core(self) -> None:
        may_start_again = 2 * self.steps <= self.max_steps
        for levels in (dict(enumerate(self.levels)), self._starts):
            for place, level in levels.items():
                if level.main.has_left_the_core:
                    level.main.weight = self.in_float.weight
                elif (may_start_again or not level.has_samples) and self.in_float.takes(level):
                    new = self._turned(self.in_float(level.number, level.main.coupled))
                    new.main.set_aside = sum(each.spent for each in level.tallies)
                    if levels is self._starts:
                        self._starts[place] = _salted(new)
                    else:
                        self.levels[place] = new


def _salted(start: Level) -> Level:
    """Its bits must differ from those of the same level with a coarse path."""
    for each in start.tallies:
        each.salt = _SALT
    return start
