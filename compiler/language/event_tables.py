"""Reads the `[[event]]` tables of a problem file."""

import datetime
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from bitsde.base.exceptions import InputError
from bitsde.base.spelling import canonical, suggestion
from bitsde.compiler.dates.locating import MAX_DATES
from bitsde.compiler.problem import Event, Jump
from bitsde.compiler.symbolic.graph import Node

from .entries import at_key, check_keys, expression
from .meanings import DRAWS, Draws, Names
from .parser import refuse_calendar_date

MAX_EVENTS = 512
_TRIGGERS = ("at", "every", "when", "rate")


def events_from(
    entry: Any, states: Collection[str], uniform: Names, along_path: Names, laws: list[str]
) -> tuple[Event, ...]:
    """Dates may use the names in `uniform`, and all else those in `along_path`. The draws'
    laws are added to `laws`."""
    tables = entry if isinstance(entry, list | tuple) else [entry]
    if len(tables) > MAX_EVENTS:
        raise InputError(f"event: at most {MAX_EVENTS} are allowed, found {len(tables)}")
    return tuple(
        _event(f"event {number}", table, states, uniform, along_path, Draws(laws))
        for number, table in enumerate(tables, start=1)
    )


def _event(
    name: str, table: Any, states: Collection[str], uniform: Names, along_path: Names, draws: Draws
) -> Event:
    with at_key(name):
        check_keys(table, required=("set",), optional=_TRIGGERS)
        if len(given := [key for key in _TRIGGERS if key in table]) != 1:
            raise InputError(f"needs exactly one of at, every, when and rate; it has {len(given)}")
    with at_key(f"{name}.set"):
        assignments = _assignments(table["set"], states, {**along_path, DRAWS: draws})
    with at_key(f"{name}.{given[0]}"):
        if "when" in table:
            return Event(name, assignments, condition=expression(table["when"], along_path))
        if "rate" in table:
            return Jump(name, assignments, rate=expression(table["rate"], along_path))
        if "every" in table:
            return Event(name, assignments, period=_date(table["every"], uniform))
        dates = table["at"] if isinstance(table["at"], list | tuple | np.ndarray) else [table["at"]]
        if not 1 <= len(dates) <= MAX_DATES:
            raise InputError(f"expected from 1 to {MAX_DATES} dates, found {len(dates)}")
        return Event(name, assignments, dates=tuple(_date(each, uniform) for each in dates))


def _assignments(table: Any, states: Collection[str], names: Names) -> tuple[tuple[str, Node], ...]:
    if not isinstance(table, Mapping) or not table:
        raise InputError(f'expected the new values of states, as in {{ x = "0" }}; found {table!r}')
    assignments = {}
    for key, entry in table.items():
        if (state := canonical(str(key))) not in states:
            kind = "is no state" if state in names else "is an unknown state"
            raise InputError(f"'{key}' {kind}; {suggestion(state, states)}")
        with at_key(state):
            assignments[state] = expression(entry, names)
    return tuple(assignments.items())


def _date(entry: Any, names: Names) -> Node:
    if isinstance(entry, str | datetime.date):
        refuse_calendar_date(str(entry))
    return expression(entry, names)
