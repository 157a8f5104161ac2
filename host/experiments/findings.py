"""What a paper's experiment is given, and the findings that it sets beside the published ones."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from bitsde.reference.mlmc.hierarchy import Runner
from bitsde.views.curves import DEVIATIONS, Measured, Panel

BY_EYE = 0.25  # the relative tolerance of a figure that was read off a plot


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
    """The finding for a published number that is good to ± `tolerance`."""
    allowed = (published - tolerance, published + tolerance)
    return finding(quantity, f"{published:g} ± {tolerance:.2g}", allowed, measured)


@dataclass(frozen=True)
class Setting:
    """How an experiment is to run."""

    seed: int
    full: bool  # whether to run at the full size or the quick one
    runner: Runner


Experiment = Callable[[Setting], Iterator[Finding | Panel]]
