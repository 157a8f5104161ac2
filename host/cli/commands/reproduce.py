"""Run the papers' experiments, and print the published figures beside the measured ones."""

import argparse

from bitsde.api.reproduce import Reproduction, reproduce
from bitsde.cli.display import Status, print_json, print_line, print_table, progress_bar
from bitsde.cli.flags import add_call, keywords
from bitsde.experiments.findings import Finding


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_call(parser, reproduce)


def run(arguments: argparse.Namespace) -> Status:
    with progress_bar(log=True) as progress:
        result = reproduce(**keywords(arguments), progress=progress)
    (print_json if arguments.json else _show)(result)
    return Status.DONE


def _show(result: Reproduction) -> None:
    print_line(f"{'full' if result.full else 'quick'} size, seed {result.seed}\n")
    for paper in result.papers:
        figure = f", {paper.figure}" if paper.figure else ""
        print_line(f"{paper.title} ({paper.seconds:.0f} s{figure})")
        headings = ("quantity", "published", "measured", "95 % interval", "agrees")
        print_table(headings, map(_row, paper.findings), left=2)


def _row(each: Finding) -> list[str]:
    interval = f"{each.low:.4g} to {each.high:.4g}" if each.low < each.high else "no sampling"
    verdict = "yes" if each.agrees else "NO"
    return [each.quantity, each.published, f"{each.measured:.4g}", interval, verdict]
