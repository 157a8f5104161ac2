"""Makes a command's flags from the declarations of its options, and reads them back as keywords.

The command line only turns text into values. The Python calls check those values.
"""

import argparse
import re
from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

from bitsde.base.exceptions import InputError
from bitsde.base.option_groups import Declaration
from bitsde.base.option_kinds import Interval, NamedNumbers, Option, RandomSeed, Switch
from bitsde.public_calls import declarations_for


class Parser(argparse.ArgumentParser):
    """It leaves out the options that were not given, so that the Python calls' defaults apply."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings, argument_default=argparse.SUPPRESS, allow_abbrev=False)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # or -1e-3 would count as a flag

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def add_call(parser: argparse.ArgumentParser, call: Callable[..., Any], json: bool = True) -> None:
    """Add every option of the public `call`, each under the heading of its group."""
    sections: dict[Any, Any] = {None: parser}
    for each in declarations_for(call).values():
        if each.group and each.group not in sections:
            sections[each.group] = parser.add_argument_group(each.group.title.lower())
        add_option(sections[each.group], each)
    if json:
        add_json(parser)


def add_option(parser: argparse.ArgumentParser, declared: Declaration) -> None:
    option, name = declared.option, declared.parameter.name
    add = partial(parser.add_argument, help=declared.description.replace("%", "%%"))
    value: dict[str, Any] = {"type": partial(_parsed, option), "metavar": option.metavar or None}
    if declared.positional:
        add(name, nargs="*" if option.repeated else None, **value)
        return
    add = partial(add, dest=name, required=declared.required and not isinstance(option, RandomSeed))
    if isinstance(option, Switch):
        add(*declared.flags, action="store_true")
    elif isinstance(option, Interval):
        for index, flag in enumerate(declared.flags):
            add(flag, action=_SetEnd, const=index, **value)
    elif isinstance(option, NamedNumbers):
        add(*declared.flags, action=_AddEntry, **value)
    elif option.bare:
        add(*declared.flags, nargs="?", const=option.bare, **value)
    elif declared.flags:
        add(*declared.flags, action="append" if option.repeated else "store", **value)


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", default=False, help="Print JSON.")


def keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """The parsed options as the keywords of the command's Python call."""
    return {k: v for k, v in vars(arguments).items() if k not in ("run", "json")}


def _parsed(option: Option, text: str) -> Any:
    try:
        return option.parse(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


class _SetEnd(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, end: Any, flag: str | None = None) -> None:
        vars(namespace).setdefault(self.dest, [None, None])[self.const] = end


class _AddEntry(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, entry: Any, flag: str | None = None) -> None:
        entries = vars(namespace).setdefault(self.dest, {})
        for name in entry.keys() & entries.keys():
            if isinstance(entry[name], list):  # a second list would silently drop the first
                parser.error(f"{flag} {name} is given twice")
        entries.update(entry)
