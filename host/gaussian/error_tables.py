"""The errors of the random-bit Gaussian constructions, beside the orders that theory gives."""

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

from .paths import expansion_of

_LEAST_SAMPLES = 100  # for a confidence interval
_MAX_MILSTEIN_LEVEL = 7
_MAX_MILSTEIN_POINTS = 2**24


@dataclass(frozen=True)
class ErrorRow:
    """`low` and `high` bound `rmse` with 95 % confidence, and equal it where it is computed.

    `ratio` is `rmse` over the order at p = `bits`. The theorems say that it stays within bounds.
    """

    level: int
    bits: int
    rmse: float
    low: float
    high: float
    ratio: float


@dataclass(frozen=True)
class Errors:
    order: str
    levels: list[ErrorRow]
    seed: int | None = None  # if they are sampled


def normal_errors(*, levels: tuple[int, int] = (1, 32)) -> Errors:
    """Of the normal with p = level bits (Theorem 1)."""
    rows = [
        _row(bits, bits, normal_squared_error(bits), (2**bits * bits) ** -0.5)
        for bits in _levels(levels, MAX_FIELD_BITS)
    ]
    return Errors("2^(-p/2) p^(-1/2)", rows)


def bridge_errors(*, levels: tuple[int, int] = (1, 16)) -> Errors:
    """Of `bridges`, in L₂ (Theorem 2)."""
    rows = []
    for level in _levels(levels, MAX_GAUSSIAN_LEVEL):
        bits = int(bridge_bits(level).sum())
        rows.append(_row(level, bits, bridge_squared_error(level), bits**-0.5))
    return Errors("p^(-1/2)", rows)


def element_errors(process: str | Expansion, *, levels: tuple[int, int] = (1, 16)) -> Errors:
    """Of `elements` with 2^level terms, in the space's norm (Theorem 3)."""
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
    """Of `milstein`, in L₂ (Theorem 4), from `samples` paths a level."""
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
