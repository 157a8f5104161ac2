"""Write the generator's raw output to standard output."""

import argparse
import sys

from bitsde.api.bits import bit_chunks, bits
from bitsde.cli.display import Status, complain
from bitsde.cli.flags import add_call, keywords
from bitsde.options import seed_or_fresh
from bitsde.public_calls import check_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_call(parser, bits, json=False)


def run(arguments: argparse.Namespace) -> Status:
    given = keywords(arguments)
    check_arguments(bits, given)
    if "seed" not in given:
        given["seed"] = seed_or_fresh(None)
        complain("seed", str(given["seed"]))
    sys.stdout.buffer.writelines(bit_chunks(**given))
    return Status.DONE
