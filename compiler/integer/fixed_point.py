"""Fixed-point values: an integer with its format."""

import math
from dataclasses import dataclass

from .program import Int, round_to_even, round_to_odd


@dataclass(frozen=True)
class Fixed:
    """The number raw · 2**−fraction_bits."""

    raw: Int
    fraction_bits: int

    @property
    def integer_bits(self) -> int:
        """The bits before the point, without the sign. Small values have fewer than none."""
        return self.raw.magnitude_bits - self.fraction_bits

    @property
    def largest(self) -> float:
        return math.ldexp(max(self.raw.high, -self.raw.low), -self.fraction_bits)

    @property
    def format(self) -> str:
        return f"{'s' if self.raw.signed else 'u'}{self.integer_bits}.{self.fraction_bits}"

    def to_odd(self, fraction_bits: int) -> "Fixed":
        return Fixed(round_to_odd(self.raw, self.fraction_bits - fraction_bits), fraction_bits)

    def to_even(self, fraction_bits: int) -> "Fixed":
        return Fixed(round_to_even(self.raw, self.fraction_bits - fraction_bits), fraction_bits)

    def at_most(self, fraction_bits: int) -> "Fixed":
        """Rounded to `fraction_bits`, if it has more."""
        return self.to_odd(min(fraction_bits, self.fraction_bits))

    def within_bits(self, magnitude_bits: int) -> "Fixed":
        """Rounded so that its magnitude takes no more than `magnitude_bits` bits."""
        return self.at_most(magnitude_bits - self.integer_bits)

    def floor(self) -> "Fixed":
        whole = self.to_odd(max(self.fraction_bits, 0))
        return Fixed(whole.raw >> whole.fraction_bits, 0)

    def __mul__(self, other: "Fixed") -> "Fixed":
        return Fixed(self.raw * other.raw, self.fraction_bits + other.fraction_bits)


def quantise(value: float, fraction_bits: int) -> int:
    return round(math.ldexp(value, fraction_bits))


def integer_bits_for(magnitude: float) -> int:
    """The least n with magnitude < 2**n."""
    return math.frexp(magnitude)[1]
