"""Reads single entries of a problem file's tables. Errors say what was expected."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from bitsde.base.exceptions import InputError
from bitsde.base.spelling import suggestion
from bitsde.compiler.symbolic.graph import Node, constant

from .parser import parse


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


def number(entry: Any) -> float:
    node = expression(entry, {})
    if node.op != "constant":
        raise InputError(f"{entry!r} is undefined or too large")
    return node.data


def expression(
    entry: Any, names: Mapping[str, Node], path_names: Mapping[str, Node] | None = None
) -> Node:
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
