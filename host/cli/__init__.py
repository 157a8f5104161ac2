"""The `bitsde` command."""

import gc
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version
from pkgutil import iter_modules
from typing import NoReturn

from bitsde.base.exceptions import InputError, ToolError
from bitsde.base.option_names import naming_flags
from bitsde.base.subprocesses import stop_tools

from . import commands
from .display import Status, complain
from .flags import Parser

COMMANDS = {
    each.name.replace("_", "-"): import_module(f"{commands.__name__}.{each.name}")
    for each in iter_modules(commands.__path__)
}


def script() -> NoReturn:
    """The whole process. Tools have their own process groups, which a signal does not reach."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    gc.freeze()  # to search the imported modules for garbage takes a tenth of a short run
    try:
        sys.exit(main())
    finally:
        stop_tools()


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser(prog="bitsde", description="Random-bit multilevel Monte Carlo on FPGAs.")
    parser.add_argument("--version", action="version", version=f"bitsde {version('bitsde')}")
    choices = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, module in COMMANDS.items():
        command = choices.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    try:
        with naming_flags():
            arguments = parser.parse_args(argv)
            status = arguments.run(arguments)
        sys.stdout.flush()
        return status
    except InputError as error:
        complain("error", str(error))
        return Status.BAD_INPUT
    except BrokenPipeError:  # the reader has all it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return Status.DONE
    except (ToolError, OSError) as error:
        complain("error", str(error))
        return Status.FAILED
    except KeyboardInterrupt:
        complain("error", "interrupted")
        return Status.INTERRUPTED
