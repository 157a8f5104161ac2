"""Estimates the bias, smoothing error and interpolation error of a distribution function.

All come from the samples themselves, as does the density. `raw` is the estimate before smoothing,
and `differences` are the levels' terms F_ℓ − F_ℓ₋₁.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from bitsde.compiler.stepping.recurrence import Recurrence
from bitsde.reference.mlmc import decay

from .noisy_function import NoisyFunction
from .smoothing import GROWTH, Smoother

_LEAST_CLEAR_LEVELS = 4
# For each expected order, the fitted rate above which the bias counts as being of order 1.
_FIRST_ORDER_FROM = {0.5: 0.9, 1.0: 0.65}
_DENSITY_DEVIATIONS = 3
# A floor on the density's error, as a share of the largest. The tails may have seen no sample.
_LEAST_DENSITY_ERROR = 0.1


def expected_order(recurrence: Recurrence) -> float:
    """The order of the bias: 1 (Bally and Talay), or ½ with maxima, exit times or boundaries."""
    rough = any(
        each.follows is not None or (each.state and each.state.boundary != "none")
        for each in recurrence.variables
    )
    return 0.5 if rough else 1.0


def weak_order(differences: Sequence[NoisyFunction], expected: float) -> float:
    """The order of the bias, ½ or 1: `expected`, unless enough levels clearly show the other."""
    clear = [index for index, each in enumerate(differences) if each.sure_size]
    if len(clear) < _LEAST_CLEAR_LEVELS:
        return expected
    known = differences[: clear[-1] + 1]
    rate = decay.rate([each.size for each in known], [each.error for each in known], most=1)
    return 1.0 if rate > _FIRST_ORDER_FROM[expected] else 0.5


def remaining_bias(differences: Sequence[NoisyFunction], alpha: float) -> float:
    """The bias after the last of `differences`, if they go on to decay with order `alpha`."""
    return decay.remaining_bias(_falling_sizes(differences, 2**alpha), alpha)


def _falling_sizes(functions: Sequence[NoisyFunction], ratio: float) -> list[float]:
    """Estimate the sup norms of functions that each are about `ratio` times smaller than the last.

    Noise inflates the measured norm of the small ones. So each norm is predicted from the one
    before, and then kept within the bounds that its own samples give.
    """
    sizes, expected = [], math.inf
    for each in functions:
        sizes.append(min(max(expected, each.sure_size), each.size))
        expected = sizes[-1] / ratio
    return sizes


def widest_smoother(
    raw: NoisyFunction, smoothers: Sequence[Smoother], allowed: float
) -> tuple[Smoother, float]:
    """The widest smoother whose error is at most `allowed`, and that error.

    The error of a width is estimated from the distance between the function smoothed with it and
    with half of it. That needs the ratio by which these distances shrink with the width. It is read
    from the first two distances that stand out of the noise, and is taken to be at least that of
    first order, as at a kink.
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
    """The error of joining the values at the edges by straight lines.

    It is read from the second differences, in which a jump or a kink shows.
    """
    return raw.through(partial(np.diff, n=2)).sure_size / 2


def density(raw: NoisyFunction, smoothers: Sequence[Smoother]) -> tuple[np.ndarray, np.ndarray]:
    """The slope of `raw` at each edge, and its standard error.

    Each edge gets its own smoothing width. The width grows while its confidence interval overlaps
    those of all narrower ones, and the last width but one is taken.
    """
    slopes = [raw.through(each.slope) for each in smoothers]
    values = np.array([each.values for each in slopes])
    errors = np.array([each.standard_errors for each in slopes])
    least = _LEAST_DENSITY_ERROR * errors.max(axis=1, keepdims=True)
    reach = _DENSITY_DEVIATIONS * np.maximum(errors, least)
    meet = np.maximum.accumulate(values - reach) <= np.minimum.accumulate(values + reach)
    chosen, edges = np.maximum(meet.sum(axis=0) - 2, 0), np.arange(values.shape[1])
    return np.maximum(values[chosen, edges], 0), errors[chosen, edges]
