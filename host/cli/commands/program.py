"""Load a bitstream into a board with openFPGALoader."""

import argparse

from bitsde.api.program import LOADER_BOARDS, program
from bitsde.cli.display import Status, print_json, print_line, progress_bar
from bitsde.cli.flags import add_json, keywords


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bitstream", metavar="BITSTREAM", help="the file that bitsde build wrote")
    add("--board", required=True, metavar="NAME", help=f"one of: {', '.join(LOADER_BOARDS)}")
    add("--flash", action="store_true", help="overwrite the board's flash (default: load SRAM)")
    add("--serial", metavar="S", help="pick one of several boards by its FTDI serial number")
    add_json(parser)


def run(arguments: argparse.Namespace) -> Status:
    with progress_bar() as progress:
        progress("programming", 0, 0)
        result = program(**keywords(arguments))
    if arguments.json:
        print_json(result)
    else:
        print_line(f"{result.bitstream} is in the {result.memory} of {result.board}")
    return Status.DONE
