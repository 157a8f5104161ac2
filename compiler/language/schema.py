"""Checks the tables of a problem file and builds the `Problem`. Errors name the key."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from bitsde.base.exceptions import InputError
from bitsde.base.spelling import canonical, suggestion
from bitsde.compiler.dag import ordered
from bitsde.compiler.dates.grid import time_grid
from bitsde.compiler.dates.schedules import schedules, with_gathered_fixings
from bitsde.compiler.problem import (
    MAX_NOISES,
    NO_WALL,
    TIME,
    Parameter,
    Problem,
    State,
    check_values,
)
from bitsde.compiler.symbolic.graph import ZERO, Node, constant, parameter, variable

from .entries import at_key, check_keys, expression, number, ordered_pair, pair
from .event_tables import events_from
from .statement import statement

MAX_STATES = 8
MAX_PARAMETERS = 128
MAX_NODES = 600
MAX_TITLE = 200

# This list never grows: a stored file may use the name of any other function for its own value.
_RESERVED: tuple[str, ...] = ("t", "sqrt", "exp", "log", "abs", "min", "max")
_RESERVED += ("final", "maximum", "minimum", "average", "exit_time")
_BOUNDARIES = ("none", "positive", "absolute", "truncate")
_WALLS = ("reflect", "truncate", "absorb")
_CALCULI = ("ito", "stratonovich")


def problem_from_tables(tables: Mapping[str, Any], *, name: str) -> Problem:
    optional = ("title", "horizon", "parameters", "calculus", "event")
    check_keys(tables, required=("state", "functional"), optional=optional)
    with at_key("title"):
        title = _title(tables.get("title", ""))
    with at_key("parameters"):
        entries = _named_entries(tables.get("parameters", {}), MAX_PARAMETERS, taken=())
    parameters = tuple(_parameter(key, entry) for key, entry in entries.items())
    uniform = {key: parameter(key) for key in entries}
    with at_key("horizon"):
        horizon = expression(tables.get("horizon", 1), uniform)

    with at_key("state"):
        entries = _named_entries(tables["state"], MAX_STATES, taken=uniform)
        if not entries or not all(isinstance(entry, Mapping) for entry in entries.values()):
            raise InputError("give each component a table of its own, such as [state.x]")
    along_path = uniform | {key: variable(key) for key in entries} | {"t": TIME}
    events = events_from(tables.get("event", []), entries, uniform, along_path)
    jumping = {key for event in events for key, _ in event.assignments}
    states = _with_equal_noises(
        [_state(key, entry, uniform, along_path, key in jumping) for key, entry in entries.items()]
    )
    with at_key("calculus"):
        calculus = _calculus(tables.get("calculus", "ito"))

    functional = tables["functional"]
    with at_key("functional"):
        check_keys(functional, required=("value",), optional=("exact",))
    with at_key("functional.value"):
        value = expression(functional["value"], uniform, path_names=along_path)
    with at_key("functional.exact"):
        exact = number(functional["exact"]) if "exact" in functional else None

    problem = Problem(
        name, horizon, parameters, states, value, exact, title, events, calculus=calculus
    )
    check_values(problem)
    _check_size(problem)
    return replace(problem, statement=statement(tables))


def _check_size(problem: Problem) -> None:
    """A schedule's events share their operations, so they count once."""
    problem = with_gathered_fixings(problem, grid := time_grid(problem))
    problem = replace(problem, events=tuple(each[0] for each in schedules(problem, grid)))
    roots = [problem.duration, *problem.expressions]
    roots += [node for state in problem.states for node in (state.initial, *state.walls)]
    if (count := len(ordered(roots))) > MAX_NODES:
        raise InputError(f"a problem may have {MAX_NODES} operations, this has {count}")


def _calculus(entry: Any) -> str:
    name = str(entry).lower().translate(str.maketrans("ôō", "oo"))
    if name not in _CALCULI:
        raise InputError(f"unknown calculus {entry!r}; {suggestion(name, _CALCULI)}")
    return name


def _named_entries(table: Any, limit: int, *, taken: Collection[str]) -> Mapping[str, Any]:
    if not isinstance(table, Mapping):
        raise InputError(f"expected a table, found {table!r}")
    if len(table) > limit:
        raise InputError(f"at most {limit} are allowed, found {len(table)}")
    for name in table:
        if not isinstance(name, str) or not name.isidentifier():
            raise InputError(f"{name!r} is no name: use letters, digits and underscores")
        if canonical(name) in (*_RESERVED, *taken):
            raise InputError(f"the name '{name}' is taken; choose another")
    entries = {canonical(name): entry for name, entry in table.items()}
    if len(entries) < len(table):
        raise InputError("two of its names look the same; choose another")
    return entries


def _title(entry: Any) -> str:
    if not isinstance(entry, str) or len(entry) > MAX_TITLE:
        raise InputError(f"expected a text in quotes, of at most {MAX_TITLE} characters")
    return " ".join("".join(each if each.isprintable() else " " for each in entry).split())


def _parameter(name: str, entry: Any) -> Parameter:
    table = entry if isinstance(entry, Mapping) else {"value": entry}
    with at_key(f"parameters.{name}"):
        check_keys(table, required=("value",), optional=("range",))
        value = number(table["value"])
        if "range" not in table:
            return Parameter.around(name, value)
        low, high = ordered_pair(table["range"])
        if not low <= value <= high:
            raise InputError(f"{value:g} lies outside its range [{low:g}, {high:g}]")
        return Parameter(name, value, value, low, high)


def _state(
    name: str, table: Any, uniform: Mapping[str, Node], along_path: Mapping[str, Node], jumps: bool
) -> State:
    place = f"state.{name}"
    with at_key(place):
        table = {"drift": 0, "diffusion": 0, **table} if jumps else table
        check_keys(
            table, required=("initial", "drift", "diffusion"), optional=("boundary", "range")
        )
    with at_key(f"{place}.initial"):
        initial = expression(table["initial"], uniform)
    with at_key(f"{place}.drift"):
        drift = expression(table["drift"], along_path)
    with at_key(f"{place}.diffusion"):
        entry = table["diffusion"]
        entries = entry if isinstance(entry, list | tuple) else [entry]
        if len(entries) > MAX_NOISES:
            raise InputError(f"at most {MAX_NOISES} Brownian motions are allowed")
        diffusion = tuple(expression(entry, along_path) for entry in entries)
    with at_key(f"{place}.boundary"):
        boundary, walls = _boundary(table.get("boundary", "none"), uniform)
    with at_key(f"{place}.range"):
        bounds = ordered_pair(table["range"]) if "range" in table else None
    return State(name, initial, drift, diffusion, boundary, walls, bounds)


def _boundary(entry: Any, uniform: Mapping[str, Node]) -> tuple[str, tuple[Node, ...]]:
    if isinstance(entry, Mapping):
        check_keys(entry, required=(), optional=_WALLS)
        if len(entry) != 1:
            raise InputError(f"give one of {', '.join(_WALLS)}, as in {{ reflect = [low, high] }}")
        ((kind, walls),) = entry.items()
        return kind, tuple(_wall(wall, uniform) for wall in pair(walls))
    if entry in _WALLS and entry not in _BOUNDARIES:
        raise InputError(f"say where the walls are: {{ {entry} = [low, high] }}")
    if entry not in _BOUNDARIES:
        hint = suggestion(str(entry), [*_BOUNDARIES, *(f"{{ {k} = [low, high] }}" for k in _WALLS)])
        raise InputError(f"unknown boundary {entry!r}; {hint}")
    return entry, (ZERO, constant(NO_WALL)) if entry == "truncate" else ()


def _wall(entry: Any, uniform: Mapping[str, Node]) -> Node:
    if isinstance(entry, float) and math.isinf(entry):
        return constant(math.copysign(NO_WALL, entry))
    return expression(entry, uniform)


def _with_equal_noises(states: list[State]) -> tuple[State, ...]:
    """Fill in the zeros of noise-free states. Any other mismatch is ambiguous."""
    noises = max(1, *(len(state.diffusion) for state in states))
    for index, state in enumerate(states):
        if all(entry == ZERO for entry in state.diffusion):
            states[index] = replace(state, diffusion=(ZERO,) * noises)
        elif len(state.diffusion) != noises:
            raise InputError(
                f"state.{state.name}.diffusion: needs one entry for each of the {noises} "
                'Brownian motions; write "0" for those that do not drive it'
            )
    return tuple(states)
