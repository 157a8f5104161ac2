"""Values with error bars, and the curves and panels in which they are plotted."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bitsde.compiler.interface.sums import Moments

DEVIATIONS = 1.96  # standard errors on each side of a 95 % confidence interval

Records = Sequence[Mapping[str, object]]  # the rows of a table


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


@dataclass(frozen=True)
class Curve:
    label: str
    x: Sequence[float]
    y: Sequence[Measured]
    guide: bool = False  # a law or an exact value, drawn as a dashed line
    path: int | None = None  # the curves of one sample path are plain lines of one colour
    band: bool = False  # whether its errors are a band, and not bars


@dataclass(frozen=True)
class Panel:
    """One plot of a figure."""

    title: str
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    log_x: bool = False
    log_y: bool = True
