"""Write the core as Verilog, with a C header, SVD, register documentation and a FuseSoC file."""

import argparse

from bitsde.api.verilog import verilog
from bitsde.cli.design_arguments import add_design
from bitsde.cli.display import Status, print_json, print_line
from bitsde.cli.flags import keywords, number, whole_number
from bitsde.cli.sampling_arguments import add_histogram
from bitsde.compiler.interface.link_format import DEFAULT_BAUD


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", required=True, metavar="DIR", help="the folder to fill")
    add("--name", help="of the module, its files and its C functions (default bitsde_core)")
    add("--bus", metavar="native|axi4lite|wishbone|uart", help="default: native")
    add("--clock-mhz", type=number, metavar="F", help="the core's clock; --bus uart needs it")
    add("--baud", type=whole_number, metavar="B", help=f"of the UART (default {DEFAULT_BAUD})")
    add_histogram(parser)
    add_design(parser)


def run(arguments: argparse.Namespace) -> Status:
    result = verilog(**keywords(arguments))
    if arguments.json:
        print_json(result)
    else:
        print_line("\n".join(result.files))
    return Status.DONE
