"""Load a bitstream into a board with openFPGALoader."""

import argparse

from bitsde.api.program import program
from bitsde.cli.display import Status, print_json, print_line, progress_bar
from bitsde.cli.flags import add_call, keywords


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_call(parser, program)


def run(arguments: argparse.Namespace) -> Status:
    with progress_bar() as progress:
        progress("programming", 0, 0)
        result = program(**keywords(arguments))
    if arguments.json:
        print_json(result)
    else:
        print_line(f"{result.bitstream} is in the {result.memory} of {result.board}")
    return Status.DONE
