"""A problem's equations as lines of text, in the words of its file."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bitsde.base.spelling import printable

_MOST_ENTRIES = 12  # of a list of dates, of the events and of the outputs


def statement(tables: Mapping[str, Any]) -> tuple[str, ...]:
    """`tables` must have been checked."""
    sign = "o" if str(tables.get("calculus", "ito")).lower().startswith("s") else ""
    lines = [_state(name, table, sign) for name, table in tables["state"].items()]
    if rows := _listed(tables.get("correlation", [])):
        shown = "; ".join(", ".join(map(str, row)) for row in rows)
        lines.append(
            f"correlation {shown}" if len(rows) <= _MOST_ENTRIES // 2 else "correlated motions"
        )
    lines += [f"{name} = {text}" for name, text in tables.get("define", {}).items()][:_MOST_ENTRIES]
    events = _listed(tables.get("event", []))
    lines += map(_event, events[:_MOST_ENTRIES])
    lines += [f"and {len(events) - _MOST_ENTRIES} more events"] * (len(events) > _MOST_ENTRIES)
    outputs = [*tables.get("output", {}).items()] or [("", tables["functional"])]
    means = "; ".join(_output(*each) for each in outputs[:_MOST_ENTRIES])
    means += f" and {len(outputs) - _MOST_ENTRIES} more" * (len(outputs) > _MOST_ENTRIES)
    lines.append(f"{means}, for t from 0 to {tables.get('horizon', 1)}")
    return tuple(" ".join(printable(line).split()) for line in lines)


def _state(name: str, table: Mapping[str, Any], sign: str) -> str:
    """A Stratonovich integral has the `sign` o."""
    if not isinstance(motions := table.get("diffusion", 0), Mapping):
        loadings = _listed(motions)
        motions = {f"W{n if loadings[1:] else ''}": each for n, each in enumerate(loadings, 1)}
    parts = [(table.get("drift", 0), "dt")]
    parts += [(each, f"{sign} d{motion}") for motion, each in motions.items()]
    terms = [f"{_bracketed(str(weight))} {of}" for weight, of in parts if str(weight) != "0"]
    line = f"d{name} = {' + '.join(terms) or 0}, {name}(0) = {table['initial']}"
    return ", ".join([line, *_boundary(table.get("boundary", "none"))])


def _output(name: str, table: Mapping[str, Any]) -> str:
    over = f" for each {', '.join(table['over'])}" if table.get("over") else ""
    return f"{f'{name} = ' * bool(name)}E[{table['value']}]{over}"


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
