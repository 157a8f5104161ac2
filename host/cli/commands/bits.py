"""Write the generator's raw output to standard output."""

import argparse
import sys

from bitsde.api.bits import INTERLEAVINGS, bit_chunks
from bitsde.cli.display import Status, complain
from bitsde.cli.flags import add_seed, whole_number
from bitsde.options import seed_or_fresh


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--bytes", type=whole_number, required=True, metavar="N", dest="count")
    kinds = "|".join(INTERLEAVINGS)
    parser.add_argument("--interleave", metavar=kinds, default=None, help="16 streams in turn")
    add_seed(parser)


def run(arguments: argparse.Namespace) -> Status:
    seed = seed_or_fresh(getattr(arguments, "seed", None))
    if "seed" not in arguments:
        complain("seed", str(seed))
    sys.stdout.buffer.writelines(bit_chunks(seed, arguments.count, arguments.interleave))
    return Status.DONE
