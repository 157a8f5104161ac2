"""The adaptive algorithm with a choice of the first level, which has no coarse path.

A level pays only if its fine and coarse paths stay close. If they do not, the estimate is cheaper
from a later first level F, and at worst from the finest level L alone:

    E[P_L] = E[P_F] + Σ E[P_ℓ − P_ℓ₋₁],    over F < ℓ ≤ L.

The levels that are left out still show the bias, and get a small share of the work for that. The
finest level then makes most of the cost, so the expected bias is also taken off the estimate.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from .adaptive import AdaptiveEstimator
from .bias import MOST_FITTED, Bias
from .hierarchy import FLOAT_WEIGHT, Level, Tally

MOST_BIAS_SHARE = 0.6  # of ε². Beyond it, another level costs less than more samples do.
_IN_FLOAT = 1.1 * FLOAT_WEIGHT**0.5  # the factor on a root of a cost, with a margin for the core
_COUPLED_COST = 1.5  # of a step with its half of a coarse one
_WORTH_A_CHANGE = 0.8  # of the present cost
_LEAST_STEPS = 2**20  # a shorter run, or level, stays as it is
_WITNESS_SHARE, _VARIANCE_SHARE = 0.06, 0.005  # of the estimate's cost, for each level
_MOST_WITNESSES = 64  # so that a cheap level has only a few times the samples of the first one
_WITNESS_COST = 1.3  # of an estimate with its witnesses
_SELF_SUFFICIENT = 3  # an estimate with more levels than this shows its own bias
_GROWTH = 3  # of a term in one round, as the variances of a new first level are still rough
_CLOSE = 0.2  # a level's variance, as a share of the functional's, up to which it is a good witness
_USUAL_SHARE = 0.5  # of ε², which the bias and the extrapolation leave to the samples' variance
_NEXT_LEVEL_COST = 3.2  # beside that of this level with no bias
_LEAST_CORRECTION = 1 / 256  # of the main term's samples
_UNTRUSTED = 0.25  # of an extrapolation, which still counts as bias
_TRIAL, _DOUBT = 0.25, 1.3  # the share of its samples on which a level can fail, and by how much


@dataclass(kw_only=True)
class FirstLevelEstimator(AdaptiveEstimator):
    """`levels` is the whole ladder from the lowest stable level, of which only a part is `counted`.

    Attributes:
        in_float: Makes a level that float64 samples alone.
        fixed_start: The first level that the caller asks for, or None for the cheapest.
        most_bias_share: Takes the place of `bias_share` where at most two levels count.
    """

    in_float: Callable[[int, bool], Level]
    fixed_start: int | None = None
    most_bias_share: float = MOST_BIAS_SHARE
    _starts: dict[int, Level] = field(default_factory=dict)  # with no coarse path, by their place
    _start: int = 0  # the place in `levels` of the first that counts

    def _aim_at(self, eps: float, *, is_lenient: bool = False) -> None:
        super()._aim_at(eps, is_lenient=is_lenient)
        if self.fixed_start is not None and not self.levels:
            while self._add_level().number < self.fixed_start:
                pass
            self._begin_at(len(self.levels) - 1)

    def recall(self, eps: float) -> str | None:
        if self.fixed_start is not None:
            numbers = enumerate(range(self.first_level, self.fixed_start, self.stride))
            stored = ((place, self.make_level(number, False)) for place, number in numbers if place)
            self._starts = {place: each for place, each in stored if each.has_samples}
        return super().recall(eps)

    # The estimate

    @property
    def counted(self) -> list[Level]:
        return [self._start_at(self._start), *self.levels[self._start + 1 :]]

    @property
    def sampled_levels(self) -> list[Level]:
        return sorted([*self._starts.values(), *self.levels], key=lambda each: each.number)

    @property
    def extrapolation(self) -> float:
        return self._fitted_bias.expected if self._extrapolates else 0.0

    @property
    def standard_error(self) -> float:
        noise = self._fitted_bias.added_variance if self._extrapolates else 0.0
        return math.sqrt(super().standard_error ** 2 + max(noise, 0))

    @property
    def _extrapolates(self) -> bool:
        """With more levels, the finest is cheap, and taking its noise along would not pay."""
        return self._start > 0 and len(self.counted) <= _SELF_SUFFICIENT

    @property
    def _fitted_bias(self) -> Bias:
        starts = [each for each in self._starts.values() if each.has_samples]
        return self._rules.bias([*self._started, *starts])

    @property
    def _bias_left(self) -> float:
        if not self._extrapolates:
            return super()._bias_left
        return math.hypot(self._fitted_bias.left, _UNTRUSTED * self._fitted_bias.expected)

    # Decisions

    @property
    def _is_top_heavy(self) -> bool:
        return self._start > 0 and len(self.counted) <= 2

    def _allowed_bias(self, eps: float) -> float:
        if not self._is_top_heavy:
            return super()._allowed_bias(eps)
        # A rough round knows little of the bias, and a needless level would double the cost.
        return math.sqrt(self.most_bias_share) * eps if eps <= self._rules.eps else math.inf

    def _variance_share(self, target: float) -> float:
        if not self._start:
            return super()._variance_share(target)
        own = super().standard_error
        bias_share, least = self.bias_share, 0.8
        if self._is_top_heavy:
            bias_share, least = self.most_bias_share, 0.5
        without_extrapolation = max((own / self.standard_error) ** 2 if own else 1, least)
        return (1 - min((self.bias / target) ** 2, bias_share)) * without_extrapolation

    def _cheapest_counts(self, target: float) -> dict[Tally, float]:
        """A few samples can miss the paths on which round-off flips a comparison."""
        counts, start = super()._cheapest_counts(target), self.counted[0]
        if self._start and start.correction:
            least = counts[start.main] * _LEAST_CORRECTION
            counts[start.correction] = max(counts[start.correction], least)
        return counts

    def _has_enough_levels(self, target: float) -> bool:
        return super()._has_enough_levels(target) and not self._is_cheaper_further_up(target)

    def _is_cheaper_further_up(self, target: float) -> bool:
        """Whether the bias leaves so little to the variance that a level more would end sooner."""
        if not self._is_top_heavy or target > self._rules.eps:
            return False
        taken = (target / super().standard_error) ** 2 if super().standard_error else math.inf
        return taken > 1 and 1 / self._variance_share(target) - taken > _NEXT_LEVEL_COST

    def _wanted_samples(self, target: float) -> dict[Tally, int]:
        if fresh := self._first_samples():
            return fresh
        self._choose_start()
        self._leave_the_core()
        if fresh := self._first_samples():
            return fresh
        if not self._start:
            return super()._wanted_samples(target)
        if not self._extrapolates:
            wanted = super()._wanted_samples(target)
            return {each: min(more, _GROWTH * each.moments.count) for each, more in wanted.items()}
        if self.finest < self._rules.least_level(self.levels):
            return {}
        counts, share = self._cheapest_counts(target), self._variance_share(target)
        usual = {each: count * min(share / _USUAL_SHARE, 1) for each, count in counts.items()}
        trial = {each: _TRIAL * count for each, count in usual.items()}
        if wanted := self._missing(self._for_the_witnesses(usual) | trial, target, slack=1.5):
            return wanted
        if self.bias > _DOUBT * self._allowed_bias(target) or self._is_cheaper_further_up(target):
            return {}
        # The bias shrinks as it gets better known, which leaves more of ε to the variance.
        return self._missing({t: min(n, 2 * t.moments.count) for t, n in counts.items()}, target)

    def _least_work(self, work: float, finest: int) -> float:
        return min(work, _root_cost(self.counted[0]) * 2 ** ((finest - self.counted[0].number) / 2))

    def _first_samples(self) -> dict[Tally, int]:
        fresh = (each for each in self.sampled if not each.moments.count)
        return {each: self._rules.first_samples(each) for each in fresh}

    def _start_at(self, place: int) -> Level:
        if place and place not in self._starts:
            below = self._starts.get(place - 1)
            make = self.in_float if below and below.main.has_left_the_core else self.make_level
            self._starts[place] = make(self.levels[place].number, False)
        return self._starts[place] if place else self.levels[0]

    def _begin_at(self, place: int) -> None:
        self._start = place
        self._start_at(place)

    def _drop_an_empty_level(self) -> None:
        self._starts = {place: each for place, each in self._starts.items() if each.has_samples}
        self._start = max(place for place in (0, *self._starts) if place <= self._start)
        if len(self.levels) - 1 not in self._starts:
            super()._drop_an_empty_level()

    def _choose_start(self) -> None:
        """By the cost of the estimate, which is the square of Σ √(variance × cost)."""
        if self.fixed_start is not None:
            return
        variance, present = self._functionals_variance(), self.counted[0]
        alone = math.sqrt(present.main.gain * present.variance * 2**present.number)
        with_correction = min(_cheaper_root_cost(present) / alone, _IN_FLOAT) if alone else 1
        roots = [_COUPLED_COST**0.5 * _cheaper_root_cost(each) for each in self.levels]
        for place in range(2, len(roots)):  # few samples may have missed the large ones
            roots[place] = max(roots[place], roots[place - 1] / 2**self.stride)

        def cost(place: int) -> float:
            main = self.levels[place].main
            own = with_correction * math.sqrt(main.gain * variance * 2**main.level)
            own = own if place else _cheaper_root_cost(self.levels[0])
            return (own + sum(roots[place + 1 :])) ** 2 * (_WITNESS_COST if place else 1)

        best, now = min(range(len(roots)), key=cost), cost(self._start)
        if now < _LEAST_STEPS * self._rules.eps**2:
            return
        if cost(best) < _WORTH_A_CHANGE * now:
            self._begin_at(best)
        # Steps on the edge of stability vary far too much, which makes later starts look dear.
        if len(self.counted) > 2 and self.counted[1].variance > _CLOSE * variance:
            self._start_at(self._start + 2)

    def _functionals_variance(self) -> float:
        """Few samples can miss its rare values, and long steps can make it far too large or small.
        A difference of two paths has at most twice as much."""
        starts = [self.counted[0], *(x for place, x in self._starts.items() if place > self._start)]
        least = min(each.variance + self._rules.unseen(each.main, starts) for each in starts)
        return max(least, self.levels[-1].variance / 2)

    def _leave_the_core(self) -> None:
        """Paths may amplify every error, as a square-root diffusion does that lingers at zero. The
        correction then costs more than float64 alone."""
        for levels in (dict(enumerate(self.levels)), self._starts):
            for place, level in levels.items():
                is_costly = sum(each.spent * each.cost for each in level.tallies) > _LEAST_STEPS
                if is_costly and _cheaper_root_cost(level) < _root_cost(level):
                    new = self.in_float(level.number, level.main.coupled)
                    new.main.set_aside = sum(each.spent for each in level.tallies)
                    (self._starts if levels is self._starts else self.levels)[place] = new

    def _for_the_witnesses(self, counts: dict[Tally, float]) -> dict[Tally, float]:
        """The levels that do not count get a share of the cost of those that do. If their paths
        do not stay close, two levels' own means show more than the mean of their difference."""
        cost = sum(count * each.cost for each, count in counts.items())
        start, most = self.counted[0], max(counts.values())
        below = range(max(len(self.levels) - 1 - MOST_FITTED, 0), self._start)
        shares = dict.fromkeys(self.levels[: self._start + 1], _VARIANCE_SHARE)
        if self.levels[self._start].variance < _CLOSE * start.variance:
            shares |= {self.levels[place + 1]: _WITNESS_SHARE for place in below}
        else:
            shares |= {self._start_at(place): _WITNESS_SHARE for place in below}
        wanted = {}
        for level, share in shares.items():
            budget = share * min(cost, _MOST_WITNESSES * most * level.main.cost)
            for each in level.tallies:
                part = _root(each) / _root_cost(level) if _root_cost(level) else each is level.main
                wanted[each] = part * budget / each.cost
        return wanted


def _root(tally: Tally) -> float:
    return math.sqrt(tally.gain * tally.moments.variance * tally.cost)


def _root_cost(level: Level) -> float:
    return sum(map(_root, level.tallies))


def _cheaper_root_cost(level: Level) -> float:
    """On the core with its correction, or in float64 alone and with independent samples."""
    if not level.correction:
        return _root_cost(level)
    return min(_root_cost(level), _IN_FLOAT * math.sqrt(level.variance * 2**level.number))
