"""Reads single entries of a problem file's tables. Errors say what was expected."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from bitsde.base.exceptions import InputError
from bitsde.base.spelling import canonical, suggestion
from bitsde.compiler.symbolic.graph import Node, constant

from .meanings import Names
from .parser import parse

# This list never grows: a stored file may use the name of any other function for its own value.
_RESERVED: tuple[str, ...] = ("t", "sqrt", "exp", "log", "abs", "min", "max")
_RESERVED += ("final", "maximum", "minimum", "average", "exit_time")


@contextmanager
def at_key(place: str) -> Iterator[None]:
    """Puts `place` before the message of any error."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def check_keys(table: Any, *, required: Collection[str], optional: Collection[str]) -> None:
    if not isinstance(table, Mapping):
        raise InputError(f"expected a table, found {table!r}")
    known = [*required, *optional]
    for key in table:
        if key not in known:
            raise InputError(f"unknown key {key!r}; {suggestion(str(key), known)}")
    for key in required:
        if key not in table:
            raise InputError(f"the key '{key}' is missing")


def named_entries(table: Any, limit: int, *, taken: Collection[str] | None) -> Mapping[str, Any]:
    """`taken` is None for names that no expression can use, and which so may be any."""
    if not isinstance(table, Mapping):
        raise InputError(f"expected a table, found {table!r}")
    if len(table) > limit:
        raise InputError(f"at most {limit} are allowed, found {len(table)}")
    for name in table:
        if not isinstance(name, str) or not name.isidentifier():
            raise InputError(f"{name!r} is no name: use letters, digits and underscores")
        if taken is not None and canonical(name) in (*_RESERVED, *taken):
            raise InputError(f"the name '{name}' is taken; choose another")
    entries = {canonical(name): entry for name, entry in table.items()}
    if len(entries) < len(table):
        raise InputError("two of its names look the same; choose another")
    return entries


def number(entry: Any) -> float:
    node = expression(entry, {})
    if node.op != "constant":
        raise InputError(f"{entry!r} is undefined or too large")
    return node.data


def expression(entry: Any, names: Names, path_names: Names | None = None) -> Node:
    entry = entry.item() if isinstance(entry, np.number) else entry
    if isinstance(entry, str):
        return parse(entry, names, path_names=path_names)
    if isinstance(entry, bool) or not isinstance(entry, int | float) or not abs(entry) < 1e300:
        raise InputError(f"expected a finite number or an expression in quotes, found {entry!r}")
    return constant(entry)


def pair(entry: Any) -> tuple[Any, Any]:
    if not isinstance(entry, list | tuple) or len(entry) != 2:
        commas = isinstance(entry, list) and len(entry) in (3, 4)
        raise InputError(f"expected [low, high], found {entry!r}" + "; use decimal points" * commas)
    return entry[0], entry[1]


def ordered_pair(entry: Any) -> tuple[float, float]:
    low, high = map(number, pair(entry))
    if low > high:
        raise InputError(f"the lower end comes first: [{high:g}, {low:g}]")
    return low, high
