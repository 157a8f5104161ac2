"""The points of a sweep, and the problem whose core holds them all."""

import math
import os
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path
from statistics import median_low
from typing import Any

from bitsde.base.exceptions import InputError
from bitsde.base.option_kinds import NamedLists
from bitsde.base.option_names import named
from bitsde.base.outputs import PathLike
from bitsde.base.spelling import canonical
from bitsde.compiler.problem import Parameter, Problem, check_values

from .cases_file import Case, read_cases

Grid = Mapping[str, Collection[float]]
Cases = PathLike | Sequence[Mapping[str, float]]

MAX_POINTS = NamedLists.MOST


def points_of(
    problem: Problem, over: Grid, cases: Cases | None, fixed: Collection[str]
) -> list[Case]:
    """Every case with every point of the grid, whose last parameter changes fastest."""
    if not over and cases is None:
        raise InputError(f"give {named('over')} or {named('cases')}, to say what changes")
    rows = [Case({})] if cases is None else _rows(problem, cases)
    if (count := len(rows) * math.prod(map(len, over.values()))) > MAX_POINTS:
        raise InputError(f"a sweep may have {MAX_POINTS:,} points, and this one has {count:,}")
    in_rows = {name for row in rows for name in row.values}
    names = [canonical(str(name)) for name in (*fixed, *in_rows, *over)]
    if twice := next((name for name in names if names.count(name) > 1), None):
        options = f"{named('parameters')}, {named('over')} and {named('cases')}"
        raise InputError(f"{twice} is given by more than one of {options}")
    grid = [dict(zip(over, values, strict=True)) for values in product(*over.values())]
    return [Case(_checked(problem, row.values | at), row.labels) for row in rows for at in grid]


def _rows(problem: Problem, cases: Any) -> list[Case]:
    if isinstance(cases, str | os.PathLike):
        return read_cases(Path(cases), problem.values, MAX_POINTS)
    if not (isinstance(cases, Sequence) and cases and all(isinstance(x, Mapping) for x in cases)):
        raise InputError(f"{named('cases')} must be a file's path or a list of dictionaries")
    return [Case({**each}) for each in cases]


def _checked(problem: Problem, values: Mapping[str, float]) -> dict[str, float]:
    problem.with_values(values)  # which refuses an unknown name and what is not a number
    return {canonical(str(name)): float(value) for name, value in values.items()}


def holding_all(problem: Problem, points: Sequence[Case]) -> Problem:
    """The problem with ranges that hold every point at which it is defined."""
    defined = []
    for point in points:
        with suppress(InputError):
            check_values(at_point := problem.with_values(point.values))
            defined.append(at_point.values)

    def widened(parameter: Parameter) -> Parameter:
        values = [each[parameter.name] for each in defined]
        if all(map(parameter.holds, values)):
            return parameter
        middle = median_low(values)
        return Parameter(parameter.name, middle, middle, min(values), max(values))

    parameters = tuple(map(widened, problem.parameters))
    if parameters == problem.parameters:
        return problem
    return replace(problem, parameters=parameters, exact=None)
