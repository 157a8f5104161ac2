"""Brownian bridges: what a path does between two grid points (Giles, Acta Numerica 2015, 5.2).

Within a step, a value with the frozen variance v is a Brownian bridge from g₀ to g₁. Then

    P(it stays positive) = 1 − exp(−2·g₀·g₁ / v),
    its minimum = (g₀ + g₁ − √((g₁ − g₀)² + 2·v·E)) / 2,

with a standard exponential E, which comes from one more Brownian motion's normal as −log Φ(z).

Where the noise vanishes, v is 0 and the bridge is its chord. `crossings` says which values may be
treated as bridges at all.

A coarse step is `halved`: it takes its midpoint from the two fine increments, and then the fine
steps' own E for each half. That keeps it close to the fine path, and leaves its law as it is. The
joint law of two such quantities would change, so a problem that watches several is not halved.

What happens within a step shrinks like √h, and fixed point would lose it on the fine levels. So
such values are magnified by a power of two near 1/√h before they are multiplied. For the same
reason a gap's volatility has a ceiling, well above what it is at the threshold. Paths that pass the
ceiling are far from there, and their variances would leave no bits for those that are near.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from bitsde.compiler.probes import probes_of
from bitsde.compiler.problem import TIME, Problem, State, is_near
from bitsde.compiler.symbolic.graph import ONE, ZERO, Node, apply, exactly

from .continuity_correction import length, loadings
from .recurrence import LEVEL, NOISE_WEIGHT, SEAMLESS, early_noise, noise

_IS_COARSE = apply("lt", NOISE_WEIGHT, 1)
_SHIFT = apply("floor", LEVEL * 0.5)
_SURE = 12  # for g₀·g₁ / v above this, the chance of a crossing is below 10⁻¹⁰
_TINY = 1e-30
_CEILING = 4  # times the usual volatility on a threshold


@dataclass(frozen=True)
class Piece:
    """A bridge, with its `exponential` draw. `deviations` and `variance` are magnified."""

    begin: Node
    end: Node
    deviations: list[Node]
    variance: Node
    exponential: Node

    @property
    def change(self) -> Node:
        return _magnified(exactly("sub", self.end, self.begin))

    @property
    def far(self) -> Node:
        """Four deviations. From so far above zero, a crossing is impossible."""
        return _reduced(4 * sum((apply("abs", each) for each in self.deviations), ZERO))

    @property
    def is_far(self) -> Node:
        """1 if both ends are `far`. This needs no variance, so it holds where there is none."""
        return apply("lt", self.far, apply("min", self.begin, self.end), data=SEAMLESS)

    @property
    def area(self) -> Node:
        """g₀·g₁, magnified, or 0 unless both are positive. It stops growing once both are `far`."""
        lower = apply("max", apply("min", self.begin, self.end), 0)
        nearer = _magnified(apply("min", lower, self.far))
        return exactly("mul", nearer, nearer + apply("abs", self.change))


@dataclass(frozen=True)
class Bridges:
    """`now` gives an expression's value where the step begins. Each method takes an expression, and
    a function that gives values where the step ends."""

    states: Sequence[State]
    root_step: Node
    now: Callable[[Node], Node]
    halved: bool
    for_a_mean: bool  # whether the one thing that they serve is an average
    ceiling: Callable[[Node], float]  # of a gap's volatility

    def minimum(self, expression: Node, then: Callable[[Node], Node]) -> Node:
        def lowest(piece: Piece) -> Node:
            reach = piece.change * piece.change + 2 * piece.variance * piece.exponential
            return 0.5 * (exactly("add", piece.begin, piece.end) - _reduced(apply("sqrt", reach)))

        first, *rest = map(lowest, self._pieces([expression], then, math.inf))
        return reduce(lambda low, other: _if_coarse(apply("min", low, other), low), rest, first)

    def stays_positive(self, gaps: Sequence[Node], then: Callable[[Node], Node]) -> Node:
        """1 or 0, by a draw. Only the gap that is smallest where the step begins is followed."""

        def stays(piece: Piece) -> Node:
            by_the_draw = apply("lt", piece.variance * piece.exponential, 2 * piece.area)
            return apply("max", piece.is_far, by_the_draw)

        if not gaps:
            return ONE
        return _all_of([*map(stays, self._pieces(gaps, then, max(map(self.ceiling, gaps))))])

    def chance_to_stay_positive(self, gap: Node, then: Callable[[Node], Node]) -> Node:
        def chance(piece: Piece) -> Node:
            area = apply("min", piece.area, 16 * piece.variance)  # as its bits are the ratio's
            ratio = area / apply("max", apply("max", piece.variance, area / _SURE), _TINY)
            return apply("select", piece.is_far, ONE, 1 - apply("exp", -2 * ratio))

        return _all_of([chance(piece) for piece in self._pieces([gap], then, self.ceiling(gap))])

    def mean_above_chord(self, expression: Node) -> Node:
        """A bridge's mean over the step, less that of its two ends. It has the variance v / 12,
        of which a halved step's midpoint gives three quarters."""
        deviations = self._deviations(expression)
        own = length(deviations) * noise(len(deviations)) * 12**-0.5
        return own * _if_coarse(0.5 * NOISE_WEIGHT, ONE) + _if_coarse(
            0.5 * _swing(deviations), ZERO
        )

    def _deviations(self, expression: Node) -> list[Node]:
        return [each * self.root_step for each in self._loadings(expression)]

    def _loadings(self, expression: Node) -> list[Node]:
        return [self.now(each) for each in loadings(expression, self.states)]

    def _pieces(
        self, gaps: Sequence[Node], then: Callable[[Node], Node], ceiling: float
    ) -> list[Piece]:
        """The whole step. If `halved`, on the coarse path its two halves."""
        rows = [[self.now(gap), then(gap), *self._loadings(gap)] for gap in gaps]
        begin, end, *volatilities = reduce(_nearer, rows)
        volatilities = [_within(each, ceiling) for each in volatilities]
        own = len(volatilities)  # the Brownian motion that the bridges have to themselves
        scale = self.root_step * apply("pow", 2, _SHIFT) * (NOISE_WEIGHT if self.halved else ONE)
        deviations = [each * scale for each in volatilities if each != ZERO]
        variance = sum((exactly("mul", each, each) for each in deviations), ZERO)

        def piece(begin: Node, end: Node, normal: Node) -> Piece:
            return Piece(begin, end, deviations, variance, apply("normal_tail", normal))

        if not self.halved:
            return [piece(begin, end, noise(own) * NOISE_WEIGHT)]
        swing = _swing([each * self.root_step for each in volatilities])
        middle = 0.5 * exactly("add", begin, end) + swing
        # The fine path has no early noise, so its only piece gets its whole draw.
        early, late = early_noise(own), noise(own) - early_noise(own)
        return [piece(_if_coarse(middle, begin), end, late), piece(begin, middle, early)]


def volatility_ceiling(problem: Problem, gap: Node) -> float:
    """From the gap's volatility on its threshold, for parameters all over their ranges."""
    probes, random = probes_of(problem), np.random.default_rng(0)
    on, _ = probes.threshold(gap)
    values = {p.name: random.uniform(p.low, p.high, len(on[TIME.data])) for p in problem.parameters}
    sizes = probes.values(length(loadings(gap, problem.states)), on | values)
    if not (sizes := sizes[(sizes > 0) & np.isfinite(sizes)]).size:
        return math.inf
    return 2.0 ** math.ceil(math.log2(max(_CEILING * np.median(sizes), sizes.max())))


def gaps_to(expression: Node, low: Node, high: Node) -> list[Node]:
    """The distances to those ends of an interval that do not stand for infinity."""
    return [
        gap for gap, end in ((expression - low, low), (high - expression, high)) if is_near(end)
    ]


def _swing(deviations: list[Node]) -> Node:
    """How far the fine increments put a coarse step's midpoint above its chord."""
    differences = (2 * early_noise(j) - noise(j) for j in range(len(deviations)))
    return sum(map(Node.__mul__, deviations, differences), ZERO) * 0.5**1.5


def _nearer(one: list[Node], other: list[Node]) -> list[Node]:
    first = apply("lt", one[0], other[0])
    return [apply("select", first, a, b) for a, b in zip(one, other, strict=True)]


def _within(value: Node, ceiling: float) -> Node:
    if value.uniform or ceiling == math.inf:
        return value
    return apply("max", apply("min", value, ceiling), -ceiling)


def _magnified(value: Node) -> Node:
    return apply("scaled", value, _SHIFT)


def _reduced(value: Node) -> Node:
    return ZERO if value == ZERO else apply("scaled", value, -_SHIFT)


def _if_coarse(coarse: Node, fine: Node) -> Node:
    return apply("select", _IS_COARSE, coarse, fine)


def _all_of(factors: list[Node]) -> Node:
    return factors[0] * _if_coarse(factors[1], ONE) if factors[1:] else factors[0]
