"""Giles, Hefter, Mayer and Ritter, "Random bit quadrature … on Hilbert spaces", Theorems 1 to 4."""

import math
from collections.abc import Callable, Iterator

from bitsde.gaussian.error_tables import (
    ErrorRow,
    bridge_errors,
    element_errors,
    milstein_errors,
    normal_errors,
)
from bitsde.views.curves import DEVIATIONS, Curve, Measured, Panel

from .findings import Finding, Setting, near

_TOLERANCE = 0.03  # the orders are asymptotic, and p is finite


def experiment(setting: Setting) -> Iterator[Finding | Panel]:
    rows = normal_errors(levels=(1, 32)).levels
    middle, last = rows[15], rows[-1]
    rate = math.log2(last.rmse / middle.rmse * math.sqrt(last.bits / middle.bits))
    rate /= last.bits - middle.bits
    yield near("normal: a in 2^(a·p)·p^(−1/2), p from 16 to 32", -0.5, _TOLERANCE, Measured(rate))
    yield near("normal: b in 2^(−p/2)·p^b, p from 16 to 32", -0.5, _TOLERANCE, _power(middle, last))
    yield Panel(
        "the p-bit normal", "p", "RMSE / (2^(−p/2)·p^(−1/2))", [_curve("normal", rows)], log_y=False
    )

    samples = 4000 if setting.full else 500
    milstein = milstein_errors("gbm-max", levels=(1, 5), samples=samples, seed=setting.seed)
    paths = {
        "bridge": bridge_errors().levels,
        "Karhunen-Loève motion": element_errors("motion").levels,
        "refined Milstein": milstein.levels,
    }
    for name, rows in paths.items():
        middle, last = rows[(len(rows) - 1) // 2], rows[-1]
        quantity = f"{name}: b in p^b, levels {middle.level} to {last.level}"
        yield near(quantity, -0.5, _TOLERANCE, _power(middle, last))
    curves = [_curve(name, rows, math.log2) for name, rows in paths.items()]
    yield Panel("paths from p bits", "log₂ p", "RMSE / p^(−1/2)", curves, log_y=False)


def _ratio(row: ErrorRow) -> Measured:
    return Measured(row.ratio, row.ratio * (row.high - row.low) / row.rmse / 2 / DEVIATIONS)


def _power(first: ErrorRow, last: ErrorRow) -> Measured:
    """The exponent of p between two rows. Their `ratio` has p^(−1/2) taken out."""
    growth, span = _ratio(last) / _ratio(first), math.log(last.bits / first.bits)
    return Measured(math.log(growth.value) / span - 0.5, growth.error / growth.value / span)


def _curve(label: str, rows: list[ErrorRow], axis: Callable[[int], float] = int) -> Curve:
    return Curve(label, [axis(row.bits) for row in rows], [_ratio(row) for row in rows])
