"""Give sample paths, fine beside coarse and fixed point beside float64."""

import argparse

from bitsde.api.paths import paths
from bitsde.cli.display import Status, print_line, print_table, verdict
from bitsde.cli.flags import add_call
from bitsde.cli.sampled_runs import run_and_show
from bitsde.sampling.paths_run import SamplePaths

_SHOWN_PATHS = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_call(parser, paths)


def run(arguments: argparse.Namespace) -> Status:
    result = run_and_show(paths, arguments, _show)
    return verdict(result.reason, result.warnings)


def _show(result: SamplePaths) -> None:
    print_line(f"{result._title()}, scheme {result.scheme}, seed {result.seed}")
    columns = {
        f"{name}, {arithmetic}": values
        for name, grid in (("fine", result.fine), ("coarse", result.coarse))
        for arithmetic, values in (("fixed", grid.fixed), ("float64", grid.float64))
        if values
    }
    rows = (
        (state, str(path), *(f"{each[state][path, -1]:.7g}" for each in columns.values()))
        for state in result.fine.float64
        for path in range(min(result.count, _SHOWN_PATHS))
    )
    print_table(("state", "path", *columns), rows, left=1)
    print_line("These are the last values. --csv, --plot and --json give the whole paths.")
