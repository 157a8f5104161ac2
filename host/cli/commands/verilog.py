"""Write the core as Verilog, with a C driver and estimator, a manual and a test bench."""

import argparse

from bitsde.api.verilog import verilog
from bitsde.cli.display import Status, show_export
from bitsde.cli.flags import add_call, keywords


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_call(parser, verilog)


def run(arguments: argparse.Namespace) -> Status:
    return show_export(verilog(**keywords(arguments)), as_json=arguments.json)
