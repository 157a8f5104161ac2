"""The errors that smoothing and interpolation add to a distribution function.

Both are estimated from the samples themselves. `raw` is the estimate before smoothing.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from .noisy_function import NoisyFunction, falling_sizes
from .smoothing import GROWTH, Smoother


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
    sizes = reversed(falling_sizes(distances[::-1], ratio))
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
