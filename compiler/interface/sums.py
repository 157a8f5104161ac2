"""What a sampler returns: exact power sums, from which the host forms every statistic.

A sampler is any function from a `Job` to its `Sums`. Every back end is one.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from itertools import pairwise, zip_longest

import numpy as np

from .jobs import Job


@dataclass(frozen=True)
class Moments:
    """The power sums of samples x: `powers[n]` is Σ xⁿ, for n from 0 up to 2 or 4.

    They are exact fractions. So the order in which jobs are added up does not change the result,
    and no variance comes out negative.
    """

    powers: tuple[Fraction, ...] = (Fraction(0),) * 5

    @classmethod
    def of_integers(cls, count: int, total: int, squares: int, fraction_bits: int) -> "Moments":
        """From a core's sums of fixed-point samples, whose unit is 2^−fraction_bits."""
        up, down = max(-fraction_bits, 0), max(fraction_bits, 0)
        powers = enumerate((count, total, squares))
        return cls(tuple(Fraction(each << n * up, 1 << n * down) for n, each in powers))

    @classmethod
    def of_values(cls, values: np.ndarray) -> "Moments":
        """From float64 samples.

        The powers are summed about the mean, which avoids cancellation, and shifted back exactly.
        """
        if not len(values):
            return cls()
        centre = float(values.mean())
        first = values - centre
        second = first * first
        powers = [len(values), first.sum(), second.sum(), (second * first).sum(), (second**2).sum()]
        return cls.about(centre, powers)

    @classmethod
    def about(cls, centre: float, powers: Sequence[float]) -> "Moments":
        """From the power sums of x − `centre`."""
        return cls(_shifted([Fraction(float(each)) for each in powers], Fraction(float(centre))))

    def integers(self, fraction_bits: int) -> tuple[int, int, int]:
        """The inverse of `of_integers`."""
        count, total, squares = (
            int(self.powers[n] * Fraction(2) ** (n * fraction_bits)) for n in range(3)
        )
        return count, total, squares

    def __add__(self, other: "Moments") -> "Moments":
        if other is _NO_SAMPLES:  # most sums have such a part, and fractions are slow
            return self
        if self is _NO_SAMPLES:
            return other
        return Moments(tuple(a + b for a, b in zip(self.powers, other.powers, strict=False)))

    @cached_property
    def count(self) -> int:
        return int(self.powers[0])

    @cached_property
    def mean(self) -> float:
        return float(self.powers[1] / self.count) if self.count else 0.0

    @cached_property
    def variance(self) -> float:
        if self.count < 2:
            return 0.0
        _, total, squares, *_ = self.powers
        return max(float((squares - total * total / self.count) / (self.count - 1)), 0.0)

    @cached_property
    def squared_error(self) -> float:
        """The variance of the mean."""
        return self.variance / self.count if self.count else 0.0

    @property
    def kurtosis(self) -> float:
        """The kurtosis (3 for a normal), or 0 if all samples are equal or Σ x⁴ is unknown."""
        if len(self.powers) < 5 or not self.variance:
            return 0.0
        count, _, second, _, fourth = _shifted(self.powers, -self.powers[1] / self.count)
        return float(count * max(fourth, Fraction(0)) / second**2)


_NO_SAMPLES = Moments()


def _shifted(powers: Sequence[Fraction], by: Fraction) -> tuple[Fraction, ...]:
    """The power sums of x + `by`. Each pass adds a row of Pascal's triangle. The passes work on
    whole numerators, as fractions would be reduced after every operation."""
    common = math.lcm(*(each.denominator for each in powers))
    scales = [common * by.denominator**n for n in range(len(powers))]
    sums = [x.numerator * (scale // x.denominator) for x, scale in zip(powers, scales, strict=True)]
    for row in range(1, len(sums)):
        sums[row:] = [higher + by.numerator * lower for lower, higher in pairwise(sums[row - 1 :])]
    return tuple(map(Fraction, sums, scales))


@dataclass(frozen=True)
class Sums:
    """The result of a job, or of several jobs added together. `moments` and `reference` are those
    of the first output, and `others` has both for each further one."""

    moments: Moments = _NO_SAMPLES
    overflows: int = 0  # samples with a saturated or undefined value
    faults: frozenset[str] = frozenset()  # what went wrong in them
    reference: Moments = _NO_SAMPLES  # in a round-off correction, the float64 samples alone
    cycles: int = field(default=0, compare=False)  # the clocks that a core took
    others: tuple[tuple[Moments, Moments], ...] = field(default=(), kw_only=True)

    @property
    def outputs(self) -> list[Moments]:
        return [self.moments, *(own for own, _ in self.others)]

    def of(self, output: int) -> tuple[Moments, Moments]:
        """An output's moments and its reference's. Sums of no samples have any output."""
        return self.others[output - 1] if output and self.others else (self.moments, self.reference)

    def with_outputs(
        self, moments: Sequence[Moments], references: Sequence[Moments] = ()
    ) -> "Sums":
        (first, reference), *others = zip_longest(moments, references, fillvalue=_NO_SAMPLES)
        return replace(self, moments=first, reference=reference, others=tuple(others))

    def __add__(self, other: "Sums") -> "Sums":
        pairs = zip_longest(self.others, other.others, fillvalue=(_NO_SAMPLES, _NO_SAMPLES))
        return Sums(
            self.moments + other.moments,
            self.overflows + other.overflows,
            self.faults | other.faults,
            self.reference + other.reference,
            self.cycles + other.cycles,
            others=tuple((a[0] + b[0], a[1] + b[1]) for a, b in pairs),
        )


Sampler = Callable[[Job], Sums]
