"""Measure the mean, variance and kurtosis of each level's difference."""

import argparse

from bitsde.api.levels import levels
from bitsde.cli.display import Status, print_line, print_table, verdict
from bitsde.cli.flags import add_call
from bitsde.cli.sampled_runs import run_and_show
from bitsde.sampling.levels_run import Levels
from bitsde.views.results import subject_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_call(parser, levels)


def run(arguments: argparse.Namespace) -> Status:
    result = run_and_show(levels, arguments, _show)
    left_over = any(each.backend != result.backend for each in result.levels)
    return verdict(result.reason, ["levels above --max-level ran in float64"] * left_over)


def _show(result: Levels) -> None:
    print_line(
        f"{subject_of(result)}: scheme {result.scheme} on {result.backend}, seed {result.seed}"
    )
    clocked = any(each.cycles for each in result.levels)
    headings = ["level", "samples", "mean", "variance", "kurtosis", "bits/sample", "steps/s"]
    rows = []
    for each in result.levels:
        steps = each.samples << each.level
        row = [str(each.level), f"{each.samples:,}", f"{each.mean:.4e}", f"{each.variance:.3e}"]
        row += [f"{each.kurtosis:.1f}", f"{each.bits_per_sample:,}", f"{steps / each.seconds:.1e}"]
        rows.append([*row, f"{steps / each.cycles:.3f}"] if each.cycles else row)
    print_table(headings + ["steps/clock"] * clocked, rows)
