"""Checks the tables of a problem file and builds the `Problem`. Errors name the key."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from bitsde.base.exceptions import InputError
from bitsde.base.spelling import canonical, suggestion
from bitsde.compiler.problem import MAX_NOISES, TIME, Parameter, Problem, State, check_values
from bitsde.compiler.symbolic.graph import ZERO, Node, constant, parameter, variable

from .parser import parse

MAX_STATES = 8
MAX_PARAMETERS = 128
MAX_TITLE = 200

# This list never grows: a stored file may use the name of any other function for its own value.
_RESERVED: tuple[str, ...] = ("t", "sqrt", "exp", "log", "abs", "min", "max")
_RESERVED += ("final", "maximum", "minimum", "average", "exit_time")
_BOUNDARIES = ("none", "positive", "absolute")


def problem_from_tables(tables: Mapping[str, Any], *, name: str) -> Problem:
    optional = ("title", "horizon", "parameters")
    _check_keys(tables, required=("state", "functional"), optional=optional)
    with _at("title"):
        title = _title(tables.get("title", ""))
    with _at("parameters"):
        entries = _named_entries(tables.get("parameters", {}), MAX_PARAMETERS, taken=())
    parameters = tuple(_parameter(key, entry) for key, entry in entries.items())
    uniform = {key: parameter(key) for key in entries}
    with _at("horizon"):
        horizon = _expression(tables.get("horizon", 1), uniform)

    with _at("state"):
        entries = _named_entries(tables["state"], MAX_STATES, taken=uniform)
        if not entries or not all(isinstance(entry, Mapping) for entry in entries.values()):
            raise InputError("give each component a table of its own, such as [state.x]")
    along_path = uniform | {key: variable(key) for key in entries} | {"t": TIME}
    states = [_state(key, entry, uniform, along_path) for key, entry in entries.items()]

    functional = tables["functional"]
    with _at("functional"):
        _check_keys(functional, required=("value",), optional=("exact",))
    with _at("functional.value"):
        value = _expression(functional["value"], uniform, path_names=along_path)
    with _at("functional.exact"):
        exact = _number(functional["exact"]) if "exact" in functional else None

    problem = Problem(name, horizon, parameters, _with_equal_noises(states), value, exact, title)
    check_values(problem)
    return problem


@contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _check_keys(table: Any, *, required: Collection[str], optional: Collection[str]) -> None:
    if not isinstance(table, Mapping):
        raise InputError(f"expected a table, found {table!r}")
    known = [*required, *optional]
    for key in table:
        if key not in known:
            raise InputError(f"unknown key {key!r}; {suggestion(str(key), known)}")
    for key in required:
        if key not in table:
            raise InputError(f"the key '{key}' is missing")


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


def _number(entry: Any) -> float:
    node = _expression(entry, {})
    if node.op != "constant":
        raise InputError(f"{entry!r} is undefined or too large")
    return node.data


def _expression(
    entry: Any, names: Mapping[str, Node], path_names: Mapping[str, Node] | None = None
) -> Node:
    entry = entry.item() if isinstance(entry, np.number) else entry
    if isinstance(entry, str):
        return parse(entry, names, path_names=path_names)
    if isinstance(entry, bool) or not isinstance(entry, int | float) or not abs(entry) < 1e300:
        raise InputError(f"expected a finite number or an expression in quotes, found {entry!r}")
    return constant(entry)


def _pair(entry: Any) -> tuple[Any, Any]:
    if not isinstance(entry, list | tuple) or len(entry) != 2:
        commas = isinstance(entry, list) and len(entry) in (3, 4)
        raise InputError(f"expected [low, high], found {entry!r}" + "; use decimal points" * commas)
    return entry[0], entry[1]


def _range(entry: Any) -> tuple[float, float]:
    low, high = map(_number, _pair(entry))
    if low > high:
        raise InputError(f"the lower end comes first: [{high:g}, {low:g}]")
    return low, high


def _parameter(name: str, entry: Any) -> Parameter:
    table = entry if isinstance(entry, Mapping) else {"value": entry}
    with _at(f"parameters.{name}"):
        _check_keys(table, required=("value",), optional=("range",))
        value = _number(table["value"])
        if "range" not in table:
            return Parameter.around(name, value)
        low, high = _range(table["range"])
        if not low <= value <= high:
            raise InputError(f"{value:g} lies outside its range [{low:g}, {high:g}]")
        return Parameter(name, value, value, low, high)


def _state(
    name: str, table: Any, uniform: Mapping[str, Node], along_path: Mapping[str, Node]
) -> State:
    place = f"state.{name}"
    with _at(place):
        optional = ("boundary", "range")
        _check_keys(table, required=("initial", "drift", "diffusion"), optional=optional)
    with _at(f"{place}.initial"):
        initial = _expression(table["initial"], uniform)
    with _at(f"{place}.drift"):
        drift = _expression(table["drift"], along_path)
    with _at(f"{place}.diffusion"):
        entry = table["diffusion"]
        entries = entry if isinstance(entry, list | tuple) else [entry]
        if len(entries) > MAX_NOISES:
            raise InputError(f"at most {MAX_NOISES} Brownian motions are allowed")
        diffusion = tuple(_expression(entry, along_path) for entry in entries)
    with _at(f"{place}.boundary"):
        boundary, walls = _boundary(table.get("boundary", "none"), uniform)
    with _at(f"{place}.range"):
        bounds = _range(table["range"]) if "range" in table else None
    return State(name, initial, drift, diffusion, boundary, walls, bounds)


def _boundary(entry: Any, uniform: Mapping[str, Node]) -> tuple[str, tuple[Node, ...]]:
    if isinstance(entry, Mapping):
        _check_keys(entry, required=("reflect",), optional=())
        return "reflect", tuple(_expression(wall, uniform) for wall in _pair(entry["reflect"]))
    if entry not in _BOUNDARIES:
        hint = suggestion(str(entry), [*_BOUNDARIES, "{ reflect = [low, high] }"])
        raise InputError(f"unknown boundary {entry!r}; {hint}")
    return entry, ()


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
