"""Estimate the functional's distribution function, density and quantiles on an interval."""

import argparse
import math

import numpy as np

from bitsde.api.cdf import cdf
from bitsde.cli.display import Status, print_facts, print_line, print_table, verdict
from bitsde.cli.flags import add_call
from bitsde.cli.sampled_runs import run_and_show
from bitsde.sampling.cdf_run import Distribution

_SHOWN_POINTS = 21


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_call(parser, cdf)


def run(arguments: argparse.Namespace) -> Status:
    result = run_and_show(cdf, arguments, _show)
    return verdict(result.reason, result.warnings)


def _show(result: Distribution) -> None:
    low, high = result.points[0], result.points[-1]
    digits = min(15, max(2, 1 - math.floor(math.log10(result.rmse))))
    figures = 4 + max(0, math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))))

    def place(value: float | None) -> str:
        return "outside" if value is None else f"{value:.{figures}g}"

    print_line(f"{result.problem}: scheme {result.scheme} on {result.backend}, seed {result.seed}")
    shown = np.linspace(low, high, _SHOWN_POINTS)
    curves = (result.cdf, result.density, result.density_standard_error)
    columns = (np.interp(shown, result.points, each) for each in curves)
    print_table(
        ("s", "P(functional ≤ s)", "density", "its error"),
        (
            (place(point), f"{value:.{digits}f}", f"{density:.3g}", f"{error:.2g}")
            for point, value, density, error in zip(shown, *columns, strict=True)
        ),
    )
    print_table(
        ("probability", "quantile", "from", "to"),
        (
            (f"{each.probability:g}", *map(place, (each.value, each.low, each.high)))
            for each in result.quantiles
        ),
    )
    smoothing = f"order {result.order}, δ = {result.delta:.3g}"
    work = f"{result.steps:.2e} steps, {result.random_bits:.2e} bits, {result.seconds:.1f} s"
    print_facts(
        {
            "RMSE, sup norm": f"{result.rmse:.1e}",
            "sampling error": f"{result.sampling_error:.1e}",
            "bias": f"{result.bias:.1e}",
            "smoothing error": f"{result.smoothing_error:.1e} ({smoothing})",
            "levels": f"{result.levels[0].level} to {result.levels[-1].level}",
            "work": work,
        }
    )
