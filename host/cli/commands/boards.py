"""List the boards that `build` knows."""

import argparse

from bitsde.api.boards import boards
from bitsde.cli.display import Status, as_flags, print_json, print_line, print_table
from bitsde.cli.flags import add_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_json(parser)


def run(arguments: argparse.Namespace) -> Status:
    result = boards()
    if arguments.json:
        print_json(result)
        return Status.DONE
    rows = (
        (
            each.name,
            each.device,
            "bitstream" if each.bitstream else "Vivado project",
            " ".join(as_flags(each.options)),
            f"{each.clock_mhz:g}",
        )
        for each in result.boards
    )
    print_table(("board", "device", "builds", "implies", "MHz"), rows, left=4)
    print_line("Your own amaranth-boards platform works too: --board MODULE:CLASS or FILE.py:CLASS")
    return Status.DONE
