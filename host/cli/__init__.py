"""The `bitsde` command.

What takes long to import is imported inside the functions, where an interrupt ends it quietly.
"""

import gc
import os
import sys
from collections.abc import Iterable, Sequence
from importlib import import_module
from pkgutil import iter_modules
from types import ModuleType
from typing import TYPE_CHECKING, NoReturn

from bitsde.base.exceptions import InputError, ToolError

from . import commands
from .interrupts import Interrupts

if TYPE_CHECKING:
    from .flags import Parser

_OBJECTS_BETWEEN_COLLECTIONS = 200_000  # at the default, they take a fifth of a short run

COMMANDS = [each.name.replace("_", "-") for each in iter_modules(commands.__path__)]


def module_of(command: str) -> ModuleType:
    return import_module(f"{commands.__name__}.{command.replace('-', '_')}")


def script() -> NoReturn:
    """Run the command as a process."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    with Interrupts():
        status = main()
    gc.freeze()  # spares the exit a last collection
    sys.exit(status)


def make_parser(wanted: Iterable[str] = COMMANDS) -> "Parser":
    """The parser of the `wanted` commands. Importing them all takes longer than a short run."""
    from bitsde.provenance import version

    from .flags import Parser

    parser = Parser(prog="bitsde", description="Random-bit multilevel Monte Carlo on FPGAs.")
    parser.add_argument("--version", action="version", version=f"bitsde {version()}")
    choices = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in wanted:
        module = module_of(name)
        command = choices.add_parser(name, help=module.__doc__, description=module.__doc__)
        command.set_defaults(run=module.run)
        module.add_arguments(command)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    from bitsde.base.option_names import naming_flags

    from .display import Status, complain, showing_notes

    argv = sys.argv[1:] if argv is None else argv
    parser = make_parser(argv[:1] if argv and argv[0] in COMMANDS else COMMANDS)
    try:
        with naming_flags(), showing_notes():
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
