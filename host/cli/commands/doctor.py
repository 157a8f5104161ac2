"""Say which tools were found, and how to get the rest."""

import argparse

from bitsde.api.doctor import doctor
from bitsde.cli.display import Status, print_json, print_line, print_table
from bitsde.cli.flags import add_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_json(parser)


def run(arguments: argparse.Namespace) -> Status:
    result = doctor()
    if arguments.json:
        print_json(result)
    else:
        rows = ((t.name, t.needed_for, t.found or f"MISSING: {t.advice}") for t in result.tools)
        print_table(("tool", "needed for", "found"), rows, left=3)
        print_line(f"cache: {result.cache}")
    return Status.DONE
