"""Write the core as Verilog, with a C header, SVD, register documentation and a FuseSoC file."""

import argparse

from bitsde.api.verilog import verilog
from bitsde.cli.display import Status, print_json, print_line
from bitsde.cli.flags import add_call, keywords


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_call(parser, verilog)


def run(arguments: argparse.Namespace) -> Status:
    result = verilog(**keywords(arguments))
    if arguments.json:
        print_json(result)
    else:
        print_line("\n".join(result.files))
    return Status.DONE
