"""Reads the `[table.NAME]` tables of a problem file, and the CSV files that they name."""

import math
import os
from collections.abc import Sequence
from itertools import dropwhile, islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from bitsde.base.exceptions import InputError
from bitsde.base.spelling import suggestion
from bitsde.base.spreadsheet_numbers import decimal_mark, is_number
from bitsde.base.spreadsheet_numbers import number as cell_number
from bitsde.base.spreadsheets import SEPARATORS, Row, rows_of, sheet_text
from bitsde.compiler.symbolic.tabulated import Tabulated

from .entries import at_key, check_keys, number

MAX_KNOTS, MAX_VALUES = 8192, 16_384
_INTERPOLATIONS = ("linear", "step")
_TITLE_ROWS = 20
_Parts = tuple[list[list[float]], Any]  # the knots of each argument, and the values


def table_from(name: str, table: Any, folder: Path) -> Tabulated:
    with at_key(f"table.{name}"):
        keys = ("file",) if hasattr(table, "keys") and "file" in table else ("x", "values")
        check_keys(table, required=keys, optional=("interpolation", *["y"] * ("x" in keys), "file"))
        if (kind := table.get("interpolation", "linear")) not in _INTERPOLATIONS:
            raise InputError(
                f"unknown interpolation {kind!r}; {suggestion(str(kind), _INTERPOLATIONS)}"
            )
        knots, values = _from_a_file(table["file"], folder) if "file" in table else _inline(table)
    return Tabulated(knots, values, [kind == "step"] * len(knots), name)


def _inline(table: Any) -> _Parts:
    knots = []
    for key in (key for key in ("x", "y") if key in table):
        with at_key(key):
            knots.append(own := _numbers(table[key]))
            _check_knots(own, [f"entry {n}" for n in range(1, len(own) + 1)])
    _check_size(*map(len, knots))
    with at_key("values"):
        if len(knots) == 1:
            return knots, _numbers(table["values"], len(knots[0]))
        rows = []
        for line, row in enumerate(_listed(table["values"], len(knots[0])), start=1):
            with at_key(f"row {line}"):
                rows.append(_numbers(row, len(knots[1])))
        return knots, rows


def _listed(entry: Any, count: int | None) -> Sequence[Any]:
    entry = np.asarray(entry).tolist() if hasattr(entry, "__array__") else entry
    if not isinstance(entry, list | tuple | range):
        raise InputError(f"expected a list, found {entry!r}")
    _check_size(len(entry))
    if count not in (None, len(entry)):
        raise InputError(f"expected {count} entries, one for each knot, found {len(entry)}")
    return entry


def _numbers(entry: Any, count: int | None = None) -> list[float]:
    found = []
    for place, each in enumerate(_listed(entry, count), start=1):
        with at_key(f"entry {place}"):
            found.append(number(each))
    return found


def _check_size(*counts: int) -> None:
    if max(counts) > MAX_KNOTS or math.prod(counts) > MAX_VALUES:
        raise InputError(
            f"is too large: a table may have {MAX_KNOTS:,} knots and {MAX_VALUES:,} values"
        )


def _check_knots(knots: Sequence[float], places: Sequence[str]) -> None:
    if len(knots) < 2:
        raise InputError("needs at least two knots")
    for (before, knot), place in zip(pairwise(knots), places[1:], strict=True):
        if knot <= before:
            raise InputError(f"the knots must rise, but {place} has {knot:g} after {before:g}")


def _from_a_file(file: Any, folder: Path) -> _Parts:
    if not isinstance(file, str | os.PathLike) or "\0" in os.fspath(file):
        raise InputError(f"file: expected a file's name in quotes, found {file!r}")
    with at_key(os.fspath(file)):
        separator, rows = _rows(sheet_text(folder / file, "a table's file"))
        used = sorted({place for _, row in rows for place, cell in enumerate(row) if cell})
        if len(used) < 2:
            raise InputError("needs two columns of numbers, or a grid of them")
        is_a_grid = len(used) > 2
        _check_size(len(rows) - is_a_grid, len(used) - 1)
        cells = [[row[place] if place < len(row) else "" for place in used] for _, row in rows]
        if is_a_grid and is_number(cells[0][0]):
            raise InputError(
                f"has {len(used)} columns, so row {rows[0][0]} must be a grid's header, which "
                "starts with an empty cell or a name; a table of one argument has two columns, and "
                "decimal commas need semicolons between the cells"
            )
        cells[0][0] = "0" if is_a_grid else cells[0][0]
        mark = decimal_mark((cell for row in cells for cell in row), separator)
        lines, columns = [f"row {line}" for line, _ in rows], [f"column {n + 1}" for n in used]
        sheet = [
            [
                _value(cell, mark, f"{line}, {column}")
                for cell, column in zip(row, columns, strict=True)
            ]
            for row, line in zip(cells, lines, strict=True)
        ]
        _check_knots(down := [row[0] for row in sheet[is_a_grid:]], lines[is_a_grid:])
        if not is_a_grid:
            return [down], [row[1] for row in sheet]
        _check_knots(sheet[0][1:], columns[1:])
        return [down, sheet[0][1:]], [row[1:] for row in sheet[1:]]


def _rows(text: str) -> tuple[str, list[Row]]:
    """The separator that leaves the most numbers, and the rows from the first with a number on."""

    def fitness(separator: str) -> int:
        top = islice(rows_of(text, separator), _TITLE_ROWS)
        return sum(is_number(cell) for _, row in top for cell in row)

    separator = max(sorted(SEPARATORS, key=",".__eq__), key=fitness)
    rows = dropwhile(lambda row: not any(map(is_number, row[1])), rows_of(text, separator))
    return separator, [*islice(rows, MAX_KNOTS + 2)]


def _value(cell: str, mark: str, place: str) -> float:
    if (value := cell_number(cell, mark)) is None:
        raise InputError(
            f"{place} has {cell!r}, which is not a number" if cell else f"{place} is empty"
        )
    return value
