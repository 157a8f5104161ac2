"""The design options as a core's `options` register holds them, so that a host can name them.

Each option takes a byte, in the order of `Options`, and `derivative` one for each of its names. The
byte is 1 + the place of the value among the option's possible ones. A core without the
register reads 0 there.

Options that were `_ADDED` after a release come last, and their byte is the place itself. So a core
from before them reads as having their first value.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from bitsde.base.option_groups import declarations_of
from bitsde.base.option_kinds import Choice, Names, Switch
from bitsde.compiler.options import Options
from bitsde.compiler.problem import Problem

OPTION_WORDS = 5
_NUMBERS = (None, *range(253), "auto")
# The picks of the first are stored, the second is a register, and the third has no room.
_NOT_STORED = ("auto", "lanes", "gradient")
_ADDED = ("logarithm", "control")


def encode(options: Options, problem: Problem) -> int:
    names, content = iter(options.derivative), []
    for name, values in _bytes(problem):
        value = next(names, None) if name == "derivative" else getattr(options, name)
        content.append((name not in _ADDED) + values.index(value) if value in values else 0)
    return int.from_bytes(content, "little")


def decode(register: int, problem: Problem) -> dict[str, Any] | None:
    """The options by keyword, or None if the register holds none that suit the problem."""
    options: dict[str, Any] = {"derivative": ()}
    content = register.to_bytes(4 * OPTION_WORDS, "little")
    for (name, values), stored in zip(_bytes(problem), content, strict=False):
        byte = stored + (name in _ADDED)
        if not 1 <= byte <= len(values):
            return None
        if name != "derivative":
            options[name] = values[byte - 1]
        elif byte > 1:
            options[name] += (values[byte - 1],)
    return options


def _bytes(problem: Problem) -> Iterator[tuple[str, Sequence[Any]]]:
    """For each byte, its option and the values that it can stand for."""
    for name, declared in sorted(declarations_of(Options).items(), key=lambda e: e[0] in _ADDED):
        kind = declared.option
        if name in _NOT_STORED:
            continue
        if isinstance(kind, Names):
            yield from [(name, (None, *problem.values)[: len(_NUMBERS)])] * kind.MOST
        elif isinstance(kind, Choice):
            yield name, list(kind.choices)
        else:
            yield name, (False, True) if isinstance(kind, Switch) else _NUMBERS
