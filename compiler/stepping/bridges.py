"""Brownian bridges: what a path does between two grid points (Giles, Acta Numerica 2015, 5.2).

Within a step, a value with the frozen variance v is a Brownian bridge from g₀ to g₁. Then

    P(it stays positive) = 1 − exp(−2·g₀·g₁ / v),
    its minimum = (g₀ + g₁ − √((g₁ − g₀)² + 2·v·E)) / 2,

with a standard exponential E, which comes from one more Brownian motion's normal as −log Φ(z).

A coarse step is `halved`: it takes its midpoint from the two fine increments, and then the fine
steps' own E for each half. That keeps it close to the fine path, and leaves its law as it is. The
joint law of two such quantities would change, so a problem that watches several is not halved.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

from bitsde.compiler.problem import State
from bitsde.compiler.symbolic.graph import ONE, ZERO, Node, apply, exactly

from .boundaries import is_near
from .continuity_correction import length, loadings
from .recurrence import NOISE_WEIGHT, early_noise, noise

_IS_COARSE = apply("lt", NOISE_WEIGHT, 1)
_SURE = 12  # for g₀·g₁ / v above this, the chance of a crossing is below 10⁻¹⁰
_TINY = 1e-30


@dataclass(frozen=True)
class Piece:
    """A bridge, with its `exponential` draw."""

    begin: Node
    end: Node
    variance: Node
    exponential: Node


@dataclass(frozen=True)
class Bridges:
    """`now` gives an expression's value where the step begins. Each method takes an expression, and
    a function that gives values where the step ends."""

    states: Sequence[State]
    root_step: Node
    now: Callable[[Node], Node]
    halved: bool
    for_a_mean: bool  # whether the one thing that they serve is an average

    def minimum(self, expression: Node, then: Callable[[Node], Node]) -> Node:
        def lowest(piece: Piece) -> Node:
            change = exactly("sub", piece.end, piece.begin)
            reach = exactly("mul", change, change) + 2 * piece.variance * piece.exponential
            return 0.5 * exactly("add", piece.begin, piece.end) - 0.5 * apply("sqrt", reach)

        first, *rest = map(lowest, self._pieces([expression], then))
        return reduce(lambda low, other: _if_coarse(apply("min", low, other), low), rest, first)

    def stays_positive(self, gaps: Sequence[Node], then: Callable[[Node], Node]) -> Node:
        """1 or 0, by a draw. Only the gap that is smallest where the step begins is followed."""

        def stays(piece: Piece) -> Node:
            return apply("lt", piece.variance * piece.exponential, 2 * _area(piece))

        return _all_of([stays(piece) for piece in self._pieces(gaps, then)]) if gaps else ONE

    def chance_to_stay_positive(self, gap: Node, then: Callable[[Node], Node]) -> Node:
        def chance(piece: Piece) -> Node:
            area = _area(piece)
            ratio = area / apply("max", apply("max", piece.variance, area / _SURE), _TINY)
            return 1 - apply("exp", -2 * ratio)

        return _all_of([chance(piece) for piece in self._pieces([gap], then)])

    def mean_above_chord(self, expression: Node) -> Node:
        """A bridge's mean over the step, less that of its two ends. It has the variance v / 12,
        of which a halved step's midpoint gives three quarters."""
        deviations = self._deviations(expression)
        own = length(deviations) * noise(len(deviations)) * 12**-0.5
        return own * _if_coarse(0.5 * NOISE_WEIGHT, ONE) + _if_coarse(
            0.5 * _swing(deviations), ZERO
        )

    def _deviations(self, expression: Node) -> list[Node]:
        return [self.now(each) * self.root_step for each in loadings(expression, self.states)]

    def _pieces(self, gaps: Sequence[Node], then: Callable[[Node], Node]) -> list[Piece]:
        """The whole step. If `halved`, on the coarse path its two halves."""
        rows = [[self.now(gap), then(gap), *self._deviations(gap)] for gap in gaps]
        begin, end, *deviations = reduce(_nearer, rows)
        variance = sum((exactly("mul", each, each) for each in deviations if each != ZERO), ZERO)
        own = len(
            deviations
        )  # the index of the Brownian motion that the bridges have to themselves
        if not self.halved:
            return [Piece(begin, end, variance, _exponential(noise(own) * NOISE_WEIGHT))]
        middle = 0.5 * exactly("add", begin, end) + _swing(deviations)
        variance *= NOISE_WEIGHT * NOISE_WEIGHT
        # The fine path has no early noise, so its only piece gets its whole draw.
        early, late = early_noise(own), noise(own) - early_noise(own)
        return [
            Piece(_if_coarse(middle, begin), end, variance, _exponential(late)),
            Piece(begin, middle, variance, _exponential(early)),
        ]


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


def _area(piece: Piece) -> Node:
    return exactly("mul", apply("max", piece.begin, 0), apply("max", piece.end, 0))


def _exponential(normal: Node) -> Node:
    return apply("normal_tail", normal)


def _if_coarse(coarse: Node, fine: Node) -> Node:
    return apply("select", _IS_COARSE, coarse, fine)


def _all_of(factors: list[Node]) -> Node:
    return factors[0] * _if_coarse(factors[1], ONE) if factors[1:] else factors[0]
