"""What a paper's experiment yields: findings to set beside the published figures, and plots."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bitsde.compiler.interface.sums import Moments
from bitsde.reference.mlmc.hierarchy import Runner

BY_EYE = 0.25  # the relative tolerance of a figure that was read off a plot
DEVIATIONS = 1.96  # standard errors on each side of a 95 % confidence interval


@dataclass(frozen=True)
class Measured:
    """A value with its standard error. Arithmetic takes the operands to be independent."""

    value: float
    error: float = 0.0

    @classmethod
    def mean(cls, samples: np.ndarray) -> "Measured":
        return cls.mean_of(Moments.of_values(np.asarray(samples, dtype=float)))

    @classmethod
    def mean_of(cls, moments: Moments) -> "Measured":
        return cls(moments.mean, math.sqrt(moments.squared_error))

    @classmethod
    def variance_of(cls, moments: Moments) -> "Measured":
        share = math.sqrt(max(moments.kurtosis - 1, 0) / moments.count)
        return cls(moments.variance, moments.variance * share)

    def __add__(self, other: "Measured") -> "Measured":
        return Measured(self.value + other.value, math.hypot(self.error, other.error))

    def __mul__(self, other: "Measured | float") -> "Measured":
        other = other if isinstance(other, Measured) else Measured(other)
        error = math.hypot(self.error * other.value, other.error * self.value)
        return Measured(self.value * other.value, error)

    def __truediv__(self, other: "Measured | float") -> "Measured":
        return self * (other**-1 if isinstance(other, Measured) else 1 / other)

    def __pow__(self, power: float) -> "Measured":
        value = self.value**power
        return Measured(value, abs(power * value / self.value) * self.error)


def geometric_mean(values: Sequence[Measured]) -> Measured:
    return math.prod(values[1:], start=values[0]) ** (1 / len(values))


@dataclass(frozen=True)
class Finding:
    """`measured` has the 95 % confidence interval from `low` to `high`. It `agrees` if that
    interval meets the range which the text in `published` allows."""

    quantity: str
    published: str
    measured: float
    low: float
    high: float
    agrees: bool


def finding(
    quantity: str, published: str, allowed: tuple[float, float], measured: Measured
) -> Finding:
    low, high = (float(measured.value + side * DEVIATIONS * measured.error) for side in (-1, 1))
    agrees = bool(low <= allowed[1] and allowed[0] <= high)
    return Finding(quantity, published, float(measured.value), low, high, agrees)


def near(quantity: str, published: float, tolerance: float, measured: Measured) -> Finding:
    """For a published number that is good to ± `tolerance`."""
    allowed = (published - tolerance, published + tolerance)
    return finding(quantity, f"{published:g} ± {tolerance:.2g}", allowed, measured)


@dataclass(frozen=True)
class Curve:
    label: str
    x: Sequence[float]
    y: Sequence[Measured]
    guide: bool = False  # a law or an exact value, drawn as a dashed line


@dataclass(frozen=True)
class Panel:
    """One plot of an experiment's figure."""

    title: str
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    log_x: bool = False
    log_y: bool = True


@dataclass(frozen=True)
class Setting:
    seed: int
    full: bool  # else the quick size
    runner: Runner


Experiment = Callable[[Setting], Iterator[Finding | Panel]]
