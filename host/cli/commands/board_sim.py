"""Simulate a board behind a pseudo-terminal, for --backend board."""

import argparse
import json
import signal
from contextlib import ExitStack, suppress

from bitsde.api.board_sim import board_sim
from bitsde.base.exceptions import ToolError
from bitsde.cli.display import Status, complain, progress_bar
from bitsde.cli.flags import add_call, keywords


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_call(parser, board_sim)


def run(arguments: argparse.Namespace) -> Status:
    with ExitStack() as stack:
        with progress_bar() as progress:
            progress("building the board for verilator", 0, 0)
            board = stack.enter_context(board_sim(**keywords(arguments)))
        signal.signal(signal.SIGUSR1, lambda *_: board.reset())
        with suppress(KeyboardInterrupt):
            # One line, which a script can read while the board runs on.
            print(json.dumps({"port": board.port}) if arguments.json else board.port, flush=True)
            complain("ready", f"use --backend board --port {board.port}; Ctrl-C ends the board")
            raise ToolError(f"verilator stopped with status {board.wait()}")
    return Status.DONE
