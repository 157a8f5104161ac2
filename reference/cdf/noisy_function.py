"""An estimated function together with replicas of its sampling error.

A replica is a random function with the same covariance as the error. Sums, smoothing and other
linear maps act on the replicas as they do on the estimate, so every result has its own error bar.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

# The ratio of an empirical distribution function's error in the sup norm to its largest standard
# error at one point. This is a typical value; it can reach 1.8.
SUP_OVER_POINT = 1.6
# In 1 of 30 runs, the largest sampling error exceeds its root mean square by this factor.
_DOUBT = 1.5


@dataclass(frozen=True)
class NoisyFunction:
    """Row 0 of `rows` is the estimate, and every other row is a replica of its error."""

    rows: np.ndarray

    @classmethod
    def of(cls, estimate: np.ndarray, replicas: np.ndarray) -> "NoisyFunction":
        return cls(np.vstack([estimate, replicas]))

    def __add__(self, other: "NoisyFunction") -> "NoisyFunction":
        return NoisyFunction(self.rows + other.rows)

    def __sub__(self, other: "NoisyFunction") -> "NoisyFunction":
        return NoisyFunction(self.rows - other.rows)

    def through(self, linear_map: Callable[[np.ndarray], np.ndarray]) -> "NoisyFunction":
        return NoisyFunction(linear_map(self.rows))

    @property
    def values(self) -> np.ndarray:
        return self.rows[0]

    @property
    def standard_errors(self) -> np.ndarray:
        return np.sqrt(np.mean(self.rows[1:] ** 2, axis=0))

    @cached_property
    def error(self) -> float:
        return sup_error(self.rows[1:])

    @cached_property
    def size(self) -> float:
        """The estimate's sup norm, which noise tends to raise."""
        return float(np.abs(self.values).max())

    @property
    def sure_size(self) -> float:
        """The part of `size` that noise does not explain."""
        return max(0.0, self.size - _DOUBT * self.error)


def falling_sizes(functions: Sequence[NoisyFunction], ratio: float) -> list[float]:
    """Estimate the sup norms of functions that each are about `ratio` times smaller than the last.

    Noise inflates the measured norm of the small ones. So each norm is predicted from the one
    before, and then kept within the bounds that its own samples give.
    """
    sizes, expected = [], math.inf
    for each in functions:
        sizes.append(min(max(expected, each.sure_size), each.size))
        expected = sizes[-1] / ratio
    return sizes


def sup_error(replicas: np.ndarray) -> float:
    """(E sup |error|²)^½, the measure of error for distribution functions."""
    return math.sqrt(np.mean(np.abs(replicas).max(axis=1) ** 2))


def replicas_of(groups: np.ndarray, samples: int) -> np.ndarray:
    """Replicas of one sample's error, from the sums of `samples` samples in equal `groups`."""
    return (groups - groups.mean(axis=0)) * (len(groups) / math.sqrt(samples * (len(groups) - 1)))
