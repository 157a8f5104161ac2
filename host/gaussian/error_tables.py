"""The calls that compare each construction's error with the order that its theorem gives."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from scipy.special import stdtrit

from bitsde.base.exceptions import require_integer
from bitsde.base.option_names import named
from bitsde.compiler.interface.jobs import Job
from bitsde.options import level_range, seed_or_fresh
from bitsde.problems.loading import ProblemLike, load
from bitsde.reference.gaussian.bit_fields import MAX_FIELD_BITS
from bitsde.reference.gaussian.brownian_bridge import bridge_bits, bridge_squared_error
from bitsde.reference.gaussian.karhunen_loeve import Expansion, Truncation
from bitsde.reference.gaussian.milstein_error import milstein_squared_errors
from bitsde.reference.gaussian.normal_error import normal_squared_error
from bitsde.reference.gaussian.quadrature import MAX_GAUSSIAN_LEVEL
from bitsde.reference.gaussian.refined_milstein import milstein_bits
from bitsde.views.results import Brief

from .paths import expansion_of

_LEAST_SAMPLES = 100  # for a confidence interval
_MAX_MILSTEIN_LEVEL = 7
_MAX_MILSTEIN_POINTS = 2**24


@dataclass(frozen=True)
class ErrorRow:
    """The error of a construction on one level.

    Attributes:
        level: The level.
        bits: The number p of random bits that one sample takes.
        rmse: The root mean square distance from the true random element.
        low: The lower end of a 95 % confidence interval. It equals `rmse` if that is not sampled.
        high: The upper end of that interval.
        ratio: `rmse` divided by the order at p. By the theorems, it stays between two positive
            constants.
    """

    level: int
    bits: int
    rmse: float
    low: float
    high: float
    ratio: float


@dataclass(frozen=True, repr=False)
class Errors(Brief):
    """A table of errors.

    Attributes:
        order: The theorem's order of the error, as a formula in the number p of random bits.
        levels: A row for each level.
        seed: The seed, if the errors are sampled, and otherwise None.
    """

    order: str
    levels: list[ErrorRow]
    seed: int | None = None


def normal_errors(*, levels: tuple[int, int] = (1, 32)) -> Errors:
    """Compute how far a normal made of p random bits lies from a true one (Theorem 1).

    Args:
        levels: The first and the last number of bits p, from 1 to 60.

    Returns:
        `Errors`, with the `order` 2^(−p/2)·p^(−1/2) for p bits. Each row of its `levels`
        holds the `bits`, the root mean square error `rmse`, and its `ratio` to the order.

    Example:
        >>> from bitsde import gaussian
        >>> errors = gaussian.normal_errors(levels=(2, 4))
        >>> [(row.bits, round(row.rmse, 2)) for row in errors.levels]
        [(2, 0.38), (3, 0.24), (4, 0.15)]
    """
    rows = [
        _row(bits, bits, normal_squared_error(bits), (2**bits * bits) ** -0.5)
        for bits in _levels(levels, MAX_FIELD_BITS)
    ]
    return Errors("2^(-p/2) p^(-1/2)", rows)


def bridge_errors(*, levels: tuple[int, int] = (1, 16)) -> Errors:
    """Compute how far the paths of `bridges` lie from true Brownian bridges in L₂ (Theorem 2).

    Args:
        levels: The first and the last level, from 1 to 22.

    Returns:
        `Errors`, with the `order` p^(−1/2) for p bits. Each row of its `levels`
        holds the `bits`, the root mean square error `rmse`, and its `ratio` to the order.

    Example:
        >>> from bitsde import gaussian
        >>> (row,) = gaussian.bridge_errors(levels=(4, 4)).levels
        >>> row.bits, round(row.ratio, 3)
        (52, 0.812)
    """
    rows = []
    for level in _levels(levels, MAX_GAUSSIAN_LEVEL):
        bits = int(bridge_bits(level).sum())
        rows.append(_row(level, bits, bridge_squared_error(level), bits**-0.5))
    return Errors("p^(-1/2)", rows)


def element_errors(process: str | Expansion, *, levels: tuple[int, int] = (1, 16)) -> Errors:
    """Compute how far the samples of `elements` lie from true ones in their norm (Theorem 3).

    Args:
        process: "motion" or "bridge" for the Brownian ones on [0, 1], or an `Expansion`.
        levels: The first and the last level, from 1 to 22. Level ℓ has 2^ℓ terms.

    Returns:
        `Errors`, with the `order` p^((1−β)/2)·ln(p+1)^(−α/2) for p bits. Each row of its `levels`
        holds the `bits`, the root mean square error `rmse`, and its `ratio` to the order.

    Example:
        >>> from bitsde import gaussian
        >>> errors = gaussian.element_errors("motion", levels=(4, 4))
        >>> errors.order, round(errors.levels[0].ratio, 3)
        ('p^(-0.5)', 0.661)
    """
    expansion, rows = expansion_of(process), []
    power, log_power = (1 - expansion.beta) / 2, -expansion.alpha / 2
    for level in _levels(levels, MAX_GAUSSIAN_LEVEL):
        truncation = Truncation(expansion, 2**level)
        bits = int(truncation.bits.sum())
        order = bits**power * math.log(bits + 1) ** log_power
        rows.append(_row(level, bits, truncation.squared_error(), order))
    return Errors(f"p^({power:g})" + f" ln(p+1)^({log_power:g})" * bool(log_power), rows)


def milstein_errors(
    problem: ProblemLike,
    *,
    levels: tuple[int, int] = (1, 5),
    samples: int = 1000,
    seed: int | None = None,
    parameters: Mapping[str, float] | None = None,
) -> Errors:
    """Estimate how far the paths of `milstein` lie from the SDE's solution in L₂ (Theorem 4).

    Args:
        problem: A built-in problem's name, a problem file or a `Problem`. It must have one state,
            one Brownian motion and no boundary. Its functional is ignored.
        levels: The first and the last level, from 1 to 7.
        samples: The number of paths on each level, from 100 to 2^24 / 4^(last level).
        seed: Fixes the result. If None, a fresh seed is drawn and returned in the result.
        parameters: Values that replace those of the problem's parameters, by name.

    Returns:
        `Errors`, with the `order` p^(−1/2) for p bits. Each row of its `levels`
        holds the `bits`, the root mean square error `rmse`, and its `ratio` to the order.
        The error is sampled, and `low` and `high` are its 95 % confidence interval.

    Example:
        >>> from bitsde import gaussian
        >>> (row,) = gaussian.milstein_errors("gbm-max", levels=(2, 2), seed=1).levels
        >>> row.bits, round(row.ratio, 2), row.low < row.rmse < row.high
        (48, 0.22, True)
    """
    chosen = _levels(levels, _MAX_MILSTEIN_LEVEL)
    require_integer(
        f"{named('samples')}, for these levels,",
        samples,
        _LEAST_SAMPLES,
        _MAX_MILSTEIN_POINTS // 4 ** chosen[-1],
    )
    loaded, seed, rows = load(problem).with_values(parameters or {}), seed_or_fresh(seed), []
    for level in chosen:
        bits = int(milstein_bits(level).sum())
        squares = milstein_squared_errors(loaded, Job(level=level, count=samples, seed=seed))
        margin = stdtrit(samples - 1, 0.975) * math.sqrt(squares.squared_error)
        rows.append(_row(level, bits, squares.mean, bits**-0.5, margin))
    return Errors("p^(-1/2)", rows, seed)


def _levels(levels: tuple[int, int], highest: int) -> range:
    chosen = level_range(levels, highest)
    require_integer(f"the first of {named('levels')}", chosen.start, 1, highest)
    return chosen


def _row(level: int, bits: int, square: float, order: float, margin: float = 0.0) -> ErrorRow:
    rmse, low, high = (math.sqrt(max(square + each, 0)) for each in (0, -margin, margin))
    return ErrorRow(level, bits, rmse, low, high, rmse / order if order else 0.0)
