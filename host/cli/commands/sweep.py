"""Estimate the functional's expectation at many values of the parameters."""

import argparse
import math
from collections.abc import Iterator

from bitsde.api.sweep import sweep
from bitsde.cli.display import Status, digits_for, print_facts, print_line, print_table, verdict
from bitsde.cli.flags import add_call
from bitsde.cli.sampled_runs import run_and_show
from bitsde.sweeps.sweep_run import Point, Sweep
from bitsde.views.results import subject_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_call(parser, sweep)


def run(arguments: argparse.Namespace) -> Status:
    result = run_and_show(sweep, arguments, _show)
    return verdict(result.reason, result.warnings)


def _show(result: Sweep) -> None:
    print_line(
        f"{subject_of(result)}: scheme {result.scheme} on {result.backend}, seed {result.seed}"
    )
    labels, digits = list(result.points[0].labels), digits_for(result.eps)

    several = any(each.outputs[1:] for each in result.points)

    def rows(point: Point) -> Iterator[list[str]]:
        cells = [*point.labels.values(), *(f"{point.parameters[n]:.10g}" for n in result.swept)]
        if math.isnan(point.value):
            yield [*cells, *[""] * (3 + several), "failed"]
        for each in point.outputs:
            figures = f"{each.value:.{digits}f}", f"{each.rmse:.{digits}f}", f"{point.steps:.1e}"
            doubt = "" if point.converged else "not to be trusted"
            yield [*cells, *[each.label] * several, *figures, doubt]

    headings = [*labels, *result.swept, *["output"] * several, "estimate", "RMSE", "steps", ""]
    print_table(headings, (row for each in result.points for row in rows(each)), left=len(labels))
    print_facts({"work": f"{result.steps:.2e} steps, {result.seconds:.1f} s"})
