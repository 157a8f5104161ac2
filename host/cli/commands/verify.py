"""Compare the simulated core with the integer model, sample by sample."""

import argparse

from bitsde.api.verify import Verification, verify
from bitsde.cli.display import Status, complain, print_json, print_line, print_table, progress_bar
from bitsde.cli.flags import add_call, keywords


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_call(parser, verify)


def run(arguments: argparse.Namespace) -> Status:
    with progress_bar() as progress:
        result = verify(**keywords(arguments), progress=progress)
    (print_json if arguments.json else _show)(result)
    for detail in result.details:
        complain("mismatch", detail)
    if result.reason:
        complain("imprecise", result.reason)
    return Status.DONE if result.passed else Status.FAILED


def _show(result: Verification) -> None:
    print_line(f"{result.problem}: scheme {result.scheme} under {result.sim}, seed {result.seed}")
    print_table(
        ("level", "samples", "mismatches", "from float64: rms", "largest", "bound", "beyond"),
        (
            (
                str(each.level),
                f"{each.samples:,}",
                str(each.mismatches),
                f"{each.rms_distance:.1e}",
                f"{each.max_distance:.1e}",
                "none" if each.bound is None else f"{each.bound:.1e}",
                str(each.beyond_bound),
            )
            for each in result.levels
        ),
    )
    if result.blocks:
        print_line(f"blocks tested alone: {', '.join(result.blocks)}")
    print_line(f"{result.compared:,} samples compared, {result.mismatches:,} mismatches")
