"""Checks the tables of a problem file and builds the `Problem`. Errors name the key."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from bitsde.base.exceptions import InputError
from bitsde.base.spelling import suggestion
from bitsde.compiler.dag import ordered
from bitsde.compiler.dates.grid import time_grid
from bitsde.compiler.dates.schedules import schedules, with_gathered_fixings
from bitsde.compiler.problem import (
    NO_WALL,
    TIME,
    Parameter,
    Problem,
    Start,
    State,
    check_values,
    draw,
)
from bitsde.compiler.symbolic.graph import ZERO, Node, constant, parameter, substitute, variable

from .entries import at_key, check_keys, expression, named_entries, number, ordered_pair, pair
from .event_tables import events_from
from .function_tables import table_from
from .meanings import DRAWS, HORIZON, Definition, Draws, Names
from .motions import Matrix, correlation_from, diffusions_from, with_independent_motions
from .output_tables import outputs_from
from .parser import MAX_LENGTH
from .statement import statement

MAX_STATES = 32
MAX_PARAMETERS = 128
MAX_DEFINITIONS, MAX_TABLES = 256, 32
MAX_NODES = 4000
MAX_TITLE = 200
_NODES_OF_AN_OUTPUT = 12  # that each further one may add

_BOUNDARIES = ("none", "positive", "absolute", "truncate")
_WALLS = ("reflect", "truncate", "absorb")
_CALCULI = ("ito", "stratonovich")
_OPTIONAL: tuple[str, ...] = ("functional", "output", "title", "horizon", "parameters", "calculus")
_OPTIONAL += ("event", "define", "table", "correlation")
_STATE_KEYS = "boundary", "range"
_MEDIANS = {"normal": 0, "exponential": math.log(2)}


def problem_from_tables(tables: Mapping[str, Any], *, name: str, folder: Path = Path()) -> Problem:
    """The files of its tables are in `folder`."""
    check_keys(tables, required=("state",), optional=_OPTIONAL)
    with at_key("title"):
        title = _title(tables.get("title", ""))
    with at_key("parameters"):
        entries = named_entries(tables.get("parameters", {}), MAX_PARAMETERS, taken=())
    parameters = tuple(_parameter(key, entry) for key, entry in entries.items())
    uniform = {key: parameter(key) for key in entries} | _own_names(tables, entries, folder)
    with at_key("horizon"):
        uniform[HORIZON] = horizon = expression(tables.get("horizon", 1), uniform)

    with at_key("state"):
        entries = named_entries(tables["state"], MAX_STATES, taken=uniform)
        if not entries or not all(isinstance(entry, Mapping) for entry in entries.values()):
            raise InputError("give each component a table of its own, such as [state.x]")
    along_path = uniform | {key: variable(key) for key in entries} | {"t": TIME}
    laws: list[str] = []
    events = events_from(tables.get("event", []), entries, uniform, along_path, laws)
    initials = _initials(entries, {**uniform, DRAWS: Draws(laws)})
    if drawn := tuple((key, each) for key, each in initials.items() if not each.uniform):
        events = (Start("initial", drawn), *events)
    usual = {draw(number): constant(_MEDIANS[law]) for number, law in enumerate(laws)}
    jumping = {key for event in events for key, _ in event.assignments}
    states = [
        _state(key, entry, substitute(initials[key], usual), uniform, along_path, key in jumping)
        for key, entry in entries.items()
    ]
    diffusions, named = diffusions_from(
        {k: x.get("diffusion", 0) for k, x in entries.items()}, along_path
    )
    correlation: Matrix = ()
    if "correlation" in tables:
        correlation = correlation_from(tables["correlation"], len(diffusions[0]), named, uniform)
    with at_key("calculus"):
        calculus = _calculus(tables.get("calculus", "ito"))

    def with_diffusions(rows: Matrix) -> tuple[State, ...]:
        return tuple(replace(each, diffusion=row) for each, row in zip(states, rows, strict=True))

    problem = Problem(
        name, horizon, parameters, with_diffusions(diffusions), ZERO, None, title, events
    )
    problem = replace(problem, calculus=calculus, draws=tuple(laws), correlation=correlation)
    problem = _with_functional(problem, tables, uniform, along_path)
    check_values(problem)
    _check_size(problem)
    if correlation:
        problem = replace(
            problem, states=with_diffusions(with_independent_motions(diffusions, correlation))
        )
    return replace(problem, statement=statement(tables))


def _own_names(tables: Mapping[str, Any], taken: Collection[str], folder: Path) -> dict[str, Any]:
    """The definitions and the tables."""
    with at_key("define"):
        texts = named_entries(tables.get("define", {}), MAX_DEFINITIONS, taken=taken)
    with at_key("table"):
        functions = named_entries(tables.get("table", {}), MAX_TABLES, taken=[*taken, *texts])
    for key, entry in texts.items():
        with at_key(f"define.{key}"):
            if len(str(entry if isinstance(entry, str) else number(entry))) > MAX_LENGTH:
                raise InputError(f"an expression may have {MAX_LENGTH} characters")
    definitions = {key: Definition(str(entry)) for key, entry in texts.items()}
    return definitions | {key: table_from(key, entry, folder) for key, entry in functions.items()}


def _initials(states: Mapping[str, Any], names: Names) -> dict[str, Node]:
    initials = {}
    for name, table in states.items():
        with at_key(f"state.{name}"):
            check_keys(table, required=("initial",), optional=("drift", "diffusion", *_STATE_KEYS))
        with at_key(f"state.{name}.initial"):
            initials[name] = expression(table["initial"], names)
    return initials


def _with_functional(
    problem: Problem, tables: Mapping[str, Any], uniform: Names, along_path: Names
) -> Problem:
    if "functional" in tables and "output" in tables:
        raise InputError("give either [functional] or [output.NAME] tables, not both")
    if "output" in tables:
        moving = [
            *problem.expressions,
            problem.duration,
            *(x for row in problem.correlation for x in row),
        ]
        moving += [node for state in problem.states for node in (state.initial, *state.walls)]
        free = problem.values.keys() - {n.data for n in ordered(moving) if n.op == "parameter"}
        value, outputs = outputs_from(
            tables["output"], uniform, along_path, along_path.keys() - free
        )
        return replace(problem, value=value, outputs=outputs)
    if "functional" not in tables:
        raise InputError("the key 'functional' is missing")
    with at_key("functional"):
        check_keys(functional := tables["functional"], required=("value",), optional=("exact",))
    with at_key("functional.value"):
        value = expression(functional["value"], uniform, path_names=along_path)
    with at_key("functional.exact"):
        exact = number(functional["exact"]) if "exact" in functional else None
    return replace(problem, value=value, exact=exact)


def _check_size(problem: Problem) -> None:
    """A schedule's events share their operations, so they count once."""
    problem = with_gathered_fixings(problem, grid := time_grid(problem))
    problem = replace(problem, events=tuple(each[0] for each in schedules(problem, grid)))
    roots = [problem.duration, *problem.expressions]
    roots += [node for state in problem.states for node in (state.initial, *state.walls)]
    limit = MAX_NODES + _NODES_OF_AN_OUTPUT * (len(problem.outputs) - 1)
    if (count := len(ordered(roots))) > limit:
        raise InputError(f"a problem may have {limit} operations, this has {count}")


def _calculus(entry: Any) -> str:
    name = str(entry).lower().translate(str.maketrans("ôō", "oo"))
    if name not in _CALCULI:
        raise InputError(f"unknown calculus {entry!r}; {suggestion(name, _CALCULI)}")
    return name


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
    name: str, table: Any, initial: Node, uniform: Names, along_path: Names, jumps: bool
) -> State:
    """It has no diffusion yet. One that `jumps` needs no drift and no diffusion."""
    place = f"state.{name}"
    with at_key(place):
        table = {"drift": 0, "diffusion": 0, **table} if jumps else table
        check_keys(table, required=("initial", "drift", "diffusion"), optional=_STATE_KEYS)
    with at_key(f"{place}.drift"):
        drift = expression(table["drift"], along_path)
    with at_key(f"{place}.boundary"):
        boundary, walls = _boundary(table.get("boundary", "none"), uniform)
    with at_key(f"{place}.range"):
        bounds = ordered_pair(table["range"]) if "range" in table else None
    return State(name, initial, drift, (), boundary, walls, bounds)


def _boundary(entry: Any, uniform: Names) -> tuple[str, tuple[Node, ...]]:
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


def _wall(entry: Any, uniform: Names) -> Node:
    if isinstance(entry, float) and math.isinf(entry):
        return constant(math.copysign(NO_WALL, entry))
    return expression(entry, uniform)
