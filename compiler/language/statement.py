"""A problem's equations as lines of text, in the words of its file."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bitsde.base.spelling import printable

_MOST_ENTRIES = 12  # of a list of dates, and of the events


def statement(tables: Mapping[str, Any]) -> tuple[str, ...]:
    """`tables` must have been checked."""
    sign = "o" if str(tables.get("calculus", "ito")).lower().startswith("s") else ""
    lines = [_state(name, table, sign) for name, table in tables["state"].items()]
    events = _listed(tables.get("event", []))
    lines += map(_event, events[:_MOST_ENTRIES])
    lines += [f"and {len(events) - _MOST_ENTRIES} more events"] * (len(events) > _MOST_ENTRIES)
    lines.append(f"E[{tables['functional']['value']}], for t from 0 to {tables.get('horizon', 1)}")
    return tuple(" ".join(printable(line).split()) for line in lines)


def _state(name: str, table: Mapping[str, Any], sign: str) -> str:
    """A Stratonovich integral has the `sign` o."""
    loadings = _listed(table.get("diffusion", 0))
    parts = [(table.get("drift", 0), "dt")]
    parts += [(each, f"{sign} dW{n if loadings[1:] else ''}") for n, each in enumerate(loadings, 1)]
    terms = [f"{_bracketed(str(weight))} {of}" for weight, of in parts if str(weight) != "0"]
    line = f"d{name} = {' + '.join(terms) or 0}, {name}(0) = {table['initial']}"
    return ", ".join([line, *_boundary(table.get("boundary", "none"))])


def _boundary(entry: Any) -> Iterator[str]:
    if isinstance(entry, Mapping):
        yield from (f"boundary {kind} at {low} and {high}" for kind, (low, high) in entry.items())
    elif entry != "none":
        yield f"boundary {entry}"


def _event(table: Mapping[str, Any]) -> str:
    ((trigger, entry),) = ((key, _listed(each)) for key, each in table.items() if key != "set")
    more = [f"and {len(entry) - _MOST_ENTRIES} more"] * (len(entry) > _MOST_ENTRIES)
    changes = ", ".join(f"{name} = {value}" for name, value in table["set"].items())
    return f"{trigger} {', '.join(map(str, entry[:_MOST_ENTRIES] + more))}: {changes}"


def _listed(entry: Any) -> list[Any]:
    return list(entry) if isinstance(entry, list | tuple | np.ndarray) else [entry]


def _bracketed(text: str) -> str:
    """`text`, in brackets unless it is a product."""
    outer = text.lstrip("-")
    while (shorter := re.sub(r"\([^()]*\)", "", outer)) != outer:
        outer = shorter
    return text if re.fullmatch(r"[\w\s.*/^]*", outer) else f"({text})"
