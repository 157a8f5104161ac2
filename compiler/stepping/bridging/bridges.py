"""Brownian bridges: what a path does between two grid points (Giles, Acta Numerica 2015, 5.2).

Within a step, a value with the frozen variance v is a Brownian bridge from g₀ to g₁. Then

    P(it stays positive) = 1 − exp(−2·g₀·g₁ / v),
    its minimum = (g₀ + g₁ − √((g₁ − g₀)² + 2·v·E)) / 2,

with a standard exponential E, which is one more source. Between two limits, a step follows only the
nearer one. Where the noise vanishes, v is 0 and the bridge is its chord. `crossings` says which
values may be treated as bridges at all.

A coarse step can be *halved*: it takes its midpoint from the two fine increments, and then the fine
steps' own E for each half. That keeps it close to the fine path, and leaves its law as it is.
Halving two bridges would change their joint law, so `coupling` picks one for each step.

What happens within a step shrinks like √h, and fixed point would lose it on the fine levels. So
such values are magnified by a power of two near 1/√h before they are multiplied. For the same
reason a gap's volatility has a ceiling, well above what it is at the threshold. Paths that pass the
ceiling are far from there, and their variances would leave no bits for those that are near.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from bitsde.compiler.probes import probes_of
from bitsde.compiler.problem import TIME, Problem, State, is_near
from bitsde.compiler.stepping.continuity_correction import length, loadings, square
from bitsde.compiler.stepping.recurrence import (
    FREE_CHOICE,
    LEVEL,
    NOISE_WEIGHT,
    SEAMLESS,
    early_noise,
    if_coarse,
    noise,
)
from bitsde.compiler.symbolic.graph import ONE, ZERO, Node, apply, exactly

Gaps = tuple[Node, ...]  # the distances of one value to its one or two limits
Then = Callable[[Node], Node]  # gives an expression's value where the step ends

_SHIFT = apply("floor", LEVEL * 0.5)
TINY = 1e-30
_SURE = 12  # for g₀·g₁ / v above this, the chance of a crossing is below 10⁻¹⁰
_USUAL_UNITS = 2**10
_CEILING = 4  # times the usual volatility on a threshold


@dataclass(frozen=True)
class Piece:
    """A bridge, with its `exponential` draw. Its `variance` is magnified. `far` is at least four
    deviations, and from so far above zero a crossing is impossible. `reach` is the most that `far`
    can be."""

    begin: Node
    end: Node
    far: Node
    reach: Node
    variance: Node
    exponential: Node

    @property
    def change(self) -> Node:
        return _magnified(exactly("sub", self.end, self.begin))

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

    @property
    def stays_positive(self) -> Node:
        """1 or 0, by the draw. Without a variance, any positive area is enough."""
        ends = (apply("min", apply("max", end, 0), self.reach) for end in (self.begin, self.end))
        area = exactly("mul", *map(_magnified, ends))
        return apply("lt", exactly("mul", self.variance, self.exponential), 2 * area)


@dataclass(frozen=True)
class Bridges:
    """The bridges of one step.

    Attributes:
        states: The problem's, with no noise while they stand at a wall.
        now: Gives an expression's value where the step begins.
        for_a_mean: Whether the one thing that they serve is an average.
        source: The number of the source that they have to themselves.
        halves_draws: Whether a coarse step is halved for a draw, as there is only one.
        halves_chance: For each barrier's gaps, 1 on the coarse steps that are halved for it.
        whole_draw: The exponential of a coarse step that is not halved.
    """

    problem: Problem
    states: Sequence[State]
    root_step: Node
    now: Callable[[Node], Node]
    for_a_mean: bool
    source: int
    halves_draws: bool = False
    halves_chance: Mapping[Gaps, Node] = field(default_factory=dict)
    whole_draw: Node | None = None

    def minimum(self, expression: Node, then: Then) -> Node:
        def lowest(piece: Piece) -> Node:
            reach = piece.change * piece.change + 2 * piece.variance * piece.exponential
            return 0.5 * (exactly("add", piece.begin, piece.end) - _reduced(apply("sqrt", reach)))

        halves, unit = ONE if self.halves_draws else ZERO, self.unit(expression)
        first, *rest = map(lowest, self._pieces((expression / unit,), then, math.inf, halves))
        return unit * (if_coarse(apply("min", first, *rest), first) if rest else first)

    def stays_positive(self, gaps: Gaps, then: Then) -> Node:
        """1 or 0, by a draw."""
        halves = ONE if self.halves_draws else ZERO
        return self._all_of(lambda piece: piece.stays_positive, gaps, then, halves) if gaps else ONE

    def chance_to_stay_positive(self, gaps: Gaps, then: Then) -> Node:
        def chance(piece: Piece) -> Node:
            area = apply("min", piece.area, 16 * piece.variance)  # as its bits are the ratio's
            ratio = area / apply("max", apply("max", piece.variance, area / _SURE), TINY)
            return apply("select", piece.is_far, ONE, 1 - apply("exp", -2 * ratio))

        return self._all_of(chance, gaps, then, self.halves_chance[gaps])

    def mean_above_chord(self, expression: Node) -> Node:
        """A bridge's mean over the step, less that of its two ends. It has the variance v / 12,
        of which a halved step's midpoint gives three quarters."""
        deviations = [each * self.root_step for each in self.loadings(expression)]
        own = length(deviations) * noise(self.source) * 12**-0.5
        return own * if_coarse(0.5 * NOISE_WEIGHT, ONE) + if_coarse(0.5 * _swing(deviations), ZERO)

    def unit(self, gap: Node) -> float:
        """A bridge squares its gaps, so very large and very small ones are rescaled first."""
        usual = usual_volatility(self.problem, gap)
        return 1.0 if 1 / _USUAL_UNITS < usual < _USUAL_UNITS else usual

    def loadings(self, expression: Node) -> list[Node]:
        return [self.now(each) for each in loadings(expression, self.states)]

    def _all_of(self, stays: Callable[[Piece], Node], gaps: Gaps, then: Then, halves: Node) -> Node:
        gaps = tuple(gap / self.unit(gaps[0]) for gap in gaps)
        ceiling = max(_volatility_ceiling(self.problem, gap) for gap in gaps)
        first, *rest = map(stays, self._pieces(gaps, then, ceiling, halves))
        if not rest:
            return first
        return if_coarse(first * apply("select", halves, rest[0], ONE), first)

    def _pieces(self, gaps: Gaps, then: Then, ceiling: float, halves: Node) -> list[Piece]:
        """The whole step, or on a coarse step for which `halves` holds, its two halves."""
        ends = [(self.now(gap), then(gap)) for gap in gaps]
        lowest = [apply("min", *each) for each in ends]  # where they tie, so do the chances
        is_first = apply("lt", *lowest, data=FREE_CHOICE) if gaps[1:] else ONE
        begin, end = (apply("select", is_first, ends[0][n], ends[-1][n]) for n in (0, 1))
        volatilities = self.loadings(gaps[0])
        bounded = [_within(each, ceiling) for each in volatilities]
        root_step = self.root_step * (NOISE_WEIGHT if halves == ONE else ONE)
        far = 4 * root_step * sum((apply("abs", each) for each in bounded), ZERO)
        is_bounded = ceiling < math.inf and not far.uniform
        reach = 4 * root_step * ceiling if is_bounded else far
        scale = root_step * apply("pow", 2, _SHIFT)
        squares = (_within(square(each), ceiling**2) for each in volatilities)
        variance = scale * scale * sum(squares, ZERO)
        late, early = noise(self.source), early_noise(self.source)
        if halves == ZERO:
            return [
                Piece(begin, end, far, reach, variance, if_coarse(self.whole_draw or late, late))
            ]

        def halved(half: Node, whole: Node) -> Node:
            return if_coarse(apply("select", halves, half, whole), whole)

        swing = _swing([each * self.root_step for each in bounded])
        middle = 0.5 * exactly("add", begin, end) + apply(
            "select", is_first, swing, exactly("sub", ZERO, swing)
        )
        variance = variance if halves == ONE else halved(0.5 * variance, variance)
        return [
            Piece(halved(middle, begin), end, far, reach, variance, late),
            Piece(begin, middle, far, reach, variance, early),
        ]


def usual_volatility(problem: Problem, gap: Node) -> float:
    """As a power of two."""
    sizes = probes_of(problem).values(length(loadings(gap, problem.states)))
    sizes = sizes[(sizes > 0) & np.isfinite(sizes)]
    return 2.0 ** round(np.log2(np.median(sizes))) if sizes.size else 1.0


def _volatility_ceiling(problem: Problem, gap: Node) -> float:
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


def _within(value: Node, ceiling: float) -> Node:
    if value.uniform or ceiling == math.inf:
        return value
    return apply("max", apply("min", value, ceiling), -ceiling)


def _magnified(value: Node) -> Node:
    return apply("scaled", value, _SHIFT)


def _reduced(value: Node) -> Node:
    return apply("scaled", value, -_SHIFT)
