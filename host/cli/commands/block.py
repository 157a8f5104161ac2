"""Write a source of random bits, normal values or Brownian increments as Verilog."""

import argparse

from bitsde.api.block import block
from bitsde.cli.display import Status, show_export
from bitsde.cli.flags import add_call, keywords


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_call(parser, block)


def run(arguments: argparse.Namespace) -> Status:
    return show_export(block(**keywords(arguments)), as_json=arguments.json)
