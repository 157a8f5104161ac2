"""What a multilevel estimate of a distribution function says of its own errors."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from bitsde.compiler.stepping.euler import Recurrence
from bitsde.reference.mlmc import decay

from .noisy_function import NoisyFunction
from .smoothing import GROWTH, Smoother

_LEAST_CLEAR_LEVELS = 4
_FIRST_ORDER_FROM = {0.5: 0.9, 1.0: 0.65}  # the fitted rate, by the order expected
_DENSITY_DEVIATIONS = 3
_LEAST_DENSITY_ERROR = 0.1  # of the largest; in the tails, the replicas may have seen no sample


def expected_order(recurrence: Recurrence) -> float:
    """The bias is of order 1 (Bally and Talay), but ½ with maxima, exit times or boundaries."""
    rough = any(
        each.follows is not None or (each.state and each.state.boundary != "none")
        for each in recurrence.variables
    )
    return 0.5 if rough else 1.0


def weak_order(differences: Sequence[NoisyFunction], expected: float) -> float:
    """½ or 1: the `expected`, unless the levels that stand out of their noise show the other."""
    clear = [index for index, each in enumerate(differences) if each.sure_size]
    if len(clear) < _LEAST_CLEAR_LEVELS:
        return expected
    known = differences[: clear[-1] + 1]
    rate = decay.rate([each.size for each in known], [each.error for each in known], most=1)
    return 1.0 if rate > _FIRST_ORDER_FROM[expected] else 0.5


def remaining_bias(differences: Sequence[NoisyFunction], alpha: float) -> float:
    return decay.remaining_bias(_falling_sizes(differences, 2**alpha), alpha)


def _falling_sizes(functions: Sequence[NoisyFunction], ratio: float) -> list[float]:
    """The sup norms of functions that shrink by about `ratio` until they drown in their noise.
    Each is taken to be what the one before predicts, as far as its samples allow."""
    sizes, expected = [], math.inf
    for each in functions:
        sizes.append(min(max(expected, each.sure_size), each.size))
        expected = sizes[-1] / ratio
    return sizes


def widest_smoother(
    raw: NoisyFunction, smoothers: Sequence[Smoother], allowed: float
) -> tuple[Smoother, float]:
    """The widest whose error is `allowed`, and that error.

    A width's error shows as its distance from half that width. How fast the distances shrink, from
    first order at a kink on, is read from the first two that stand out of the noise.
    """
    smoothed, distances, ratio = [raw], list[NoisyFunction](), GROWTH
    for smoother in smoothers[1:]:
        smoothed.append(raw.through(smoother))
        distances.append(smoothed[-1] - smoothed[max(0, len(smoothed) - 3)])
        if len(distances) > 1 and distances[-2].sure_size > allowed:
            ratio = min(
                max(distances[-1].size / distances[-2].size, GROWTH), GROWTH**smoother.order
            )
            break
    chosen = smoothers[0], 0.0
    sizes = reversed(_falling_sizes(distances[::-1], ratio))
    for smoother, function, size in zip(smoothers[1:], smoothed[1:], sizes, strict=False):
        if (error := max(size / (1 - ratio**-2), (function - raw).sure_size)) > allowed:
            break
        chosen = smoother, error
    return chosen


def interpolation_error(raw: NoisyFunction) -> float:
    """Of straight lines between the edges: a jump or a kink shows in the second differences."""
    return raw.through(partial(np.diff, n=2)).sure_size / 2


def density(raw: NoisyFunction, smoothers: Sequence[Smoother]) -> tuple[np.ndarray, np.ndarray]:
    """The slope and its standard error. At each edge, it takes the width before the widest whose
    confidence interval meets those of all narrower ones."""
    slopes = [raw.through(each.slope) for each in smoothers]
    values = np.array([each.values for each in slopes])
    errors = np.array([each.standard_errors for each in slopes])
    least = _LEAST_DENSITY_ERROR * errors.max(axis=1, keepdims=True)
    reach = _DENSITY_DEVIATIONS * np.maximum(errors, least)
    meet = np.maximum.accumulate(values - reach) <= np.minimum.accumulate(values + reach)
    chosen, edges = np.maximum(meet.sum(axis=0) - 2, 0), np.arange(values.shape[1])
    return np.maximum(values[chosen, edges], 0), errors[chosen, edges]
