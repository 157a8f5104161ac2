"""The options that say where samples are taken."""

import argparse

from bitsde.compiler.interface.link_format import DEFAULT_BAUD
from bitsde.sampling.backends import STEP_LIMITS

from .flags import add_seed, add_waves, whole_number


def add_histogram(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--histogram", action="store_true", help="add the one that 'cdf' needs")


def add_backend(parser: argparse.ArgumentParser) -> None:
    add_seed(parser)
    parser.add_argument("--backend", metavar="|".join(STEP_LIMITS), help="default: twin")
    parser.add_argument("--workers", type=whole_number, metavar="N", help="default: all cores")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run the jobs on a Dask cluster")
    add_waves(parser)
    add = parser.add_argument_group("--backend board").add_argument
    add("--port", action="append", metavar="URL", help="a serial port; several share the run")
    add("--baud", type=whole_number, metavar="B", help=f"default: {DEFAULT_BAUD}")
