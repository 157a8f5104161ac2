"""Keeps the results of slow compiler passes, in memory and in the cache on disk."""

import hashlib
import io
import pickle
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import cache, lru_cache, partial, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from bitsde.base.cache import cached, found
from bitsde.base.exceptions import ToolError

from .dag import Vertex, ordered

Function = TypeVar("Function", bound=Callable[..., Any])

_WORTH_A_FILE = 0.01  # seconds
_KIND, _FILE = "designs", "result.pickle"


def remembered(function: Function, least_seconds: float | None = None) -> Function:
    """`function` must depend on its arguments alone, and their `repr`s must tell them apart. Those
    of dataclasses are taken field by field. A result that took less than `least_seconds` to
    work out stays in memory alone."""

    @lru_cache(maxsize=64)
    @wraps(function)
    def remembering(*arguments: Any) -> Any:
        key = _release(), function.__qualname__, [*map(_content, arguments)]
        if folder := found(_KIND, key):
            return unpickled((folder / _FILE).read_bytes())
        began, result = time.perf_counter(), function(*arguments)
        least = _WORTH_A_FILE if least_seconds is None else least_seconds
        if time.perf_counter() - began > least:
            with suppress(ToolError):  # compiling needs no cache
                cached(_KIND, key, partial(_write, result))
        return result

    return cast(Function, remembering)


def _content(argument: Any) -> Any:
    if not is_dataclass(argument):
        return argument
    return [getattr(argument, each.name) for each in fields(argument) if each.compare]


@cache
def _release() -> tuple[str, ...]:
    """All that a result depends on besides the arguments: the source, Python and NumPy."""
    package, digest = Path(__file__).parents[1], hashlib.blake2b()
    for folder in ("base", "compiler", "reference"):
        for pattern in ("*.py", "*.c"):
            for file in sorted((package / folder).rglob(pattern)):
                digest.update(file.read_bytes())
    return digest.hexdigest(), sys.version, np.__version__


def _write(result: Any, folder: Path) -> None:
    (folder / _FILE).write_bytes(pickled(result))


def pickled(result: Any) -> bytes:
    """The graphs go into a table, from the leaves up, or pickle would recurse too deeply."""
    roots: list[Vertex] = []

    class Writer(pickle.Pickler):
        def persistent_id(self, value: Any) -> bytes | None:
            if not isinstance(value, Vertex):
                return None
            roots.append(value)
            return value.digest

    Writer(file := io.BytesIO()).dump(result)
    rows = [(type(v), vars(v) | {"args": [arg.digest for arg in v.args]}) for v in ordered(roots)]
    return pickle.dumps((rows, file.getvalue()))


def unpickled(content: bytes) -> Any:
    rows, result = pickle.loads(content)
    vertices: dict[bytes, Vertex] = {}
    for kind, state in rows:
        vertex = vertices[state["digest"]] = object.__new__(kind)
        vars(vertex).update(state, args=tuple(vertices[arg] for arg in state["args"]))

    class Reader(pickle.Unpickler):
        def persistent_load(self, digest: bytes) -> Vertex:
            return vertices[digest]

    return Reader(io.BytesIO(result)).load()
