"""Reads a table of cases, a row for each, as a spreadsheet saves it.

The header is the row that names the most parameters. Rows above it are a title. A column that names
no parameter is a label, which goes into the results as text.
"""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

from bitsde.base.exceptions import InputError
from bitsde.base.spelling import canonical, suggestion
from bitsde.base.spreadsheet_numbers import decimal_mark, is_number, number
from bitsde.base.spreadsheets import SEPARATORS, Row, rows_of, sheet_text

_LABELS = {"case", "comment", "id", "label", "name", "no", "note", "nr", "scenario", "#"}
_TOTALS = {"grand total", "sum", "total", "totals"}
_TITLE_ROWS = 20


@dataclass(frozen=True)
class Case:
    values: dict[str, float]
    labels: dict[str, str] = field(default_factory=dict)


def read_cases(path: Path, parameters: Collection[str], most: int) -> list[Case]:
    try:
        return _cases(sheet_text(path, "a file of cases"), parameters, most)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _cases(text: str, parameters: Collection[str], most: int) -> list[Case]:
    separator, header, rows = _table(text, parameters, most)
    if not rows:
        raise InputError("has no row of values below its header")
    headings = {place: each for place, each in enumerate(header) if each}
    table = [(line, dict(enumerate(row))) for line, row in rows]
    names = {place: name for place, each in headings.items() if (name := _named(each, parameters))}
    for name, count in Counter((headings | names).values()).items():
        if count > 1:
            raise InputError(f"has {count} columns for {name}")
    for line, row in table:
        # A table from pandas starts with a column of row numbers that has no heading.
        if stray := [
            each for place, each in row.items() if each and place and place not in headings
        ]:
            hint = "; is it the rest of a number with a decimal comma?" * (separator == ",")
            raise InputError(f"row {line} has {stray[0]!r} in a column without a heading{hint}")
    labels = {place: each for place, each in headings.items() if place not in names}
    for place, heading in labels.items():
        cells = [cell for _, row in table if (cell := row.get(place))]
        if cells and all(map(is_number, cells)) and heading.lower() not in _LABELS:
            raise InputError(f"'{heading}' is no parameter; {suggestion(heading, parameters)}")
    shown_separator = separator if len(header) > 1 else ","
    mark = decimal_mark((row.get(n, "") for _, row in table for n in names), shown_separator)
    cases = [
        Case(
            {name: _value(row.get(place, ""), mark, line, name) for place, name in names.items()},
            {heading: row.get(place, "") for place, heading in labels.items()},
        )
        for line, row in table
    ]
    if _is_total(cases[-1], cases[:-1]):
        raise InputError(f"row {table[-1][0]} is the total of the others, and no case; remove it")
    return cases


def _is_total(last: Case, others: list[Case]) -> bool:
    """Its label must say so too, as 1, 2 and 3 are good cases."""
    return any(each.lower().rstrip(":") in _TOTALS for each in last.labels.values()) and any(
        value and math.isclose(value, sum(each.values[name] for each in others), rel_tol=1e-3)
        for name, value in last.values.items()
    )


def _table(text: str, parameters: Collection[str], most: int) -> tuple[str, list[str], list[Row]]:
    """The separator, the header, and the rows below it, of which there may be `most`."""

    def fitness(row: Row) -> tuple[int, bool]:
        """A name beside a number is more likely a label, or a remark in the title."""
        named = sum(bool(_named(cell, parameters)) for cell in row[1])
        return named, bool(named) and not any(map(is_number, row[1]))

    tops = [(each, row) for each in SEPARATORS for row in islice(rows_of(text, each), _TITLE_ROWS)]
    separator, header = max(tops, key=lambda top: fitness(top[1]), default=("", (0, [])))
    if not (best := fitness(header))[0]:
        known = ", ".join(parameters) or "none"
        raise InputError(f"has no header that names a parameter; the problem's are: {known}")
    rows = list(islice((row for row in rows_of(text, separator) if row[0] > header[0]), most + 1))
    if len(rows) > most:
        raise InputError(f"may have {most:,} rows below its header, and has more")
    for row in chain((row for _, row in tops), rows):
        if row[0] != header[0] and fitness(row) >= best:
            first, second = sorted((header[0], row[0]))
            raise InputError(f"rows {first} and {second} could both be the header; remove one")
    return separator, header[1], rows


def _named(heading: str, parameters: Collection[str]) -> str | None:
    """The parameter that `heading` names. Its case counts only where two names differ by that."""
    heading = canonical(heading)
    alike = [name for name in parameters if name.casefold() == heading.casefold()]
    return heading if heading in alike else alike[0] if len(alike) == 1 else None


def _value(cell: str, mark: str, line: int, name: str) -> float:
    if (value := number(cell, mark)) is None:
        fault = f"{cell!r} for {name}, which is not a number" if cell else f"no value for {name}"
        raise InputError(f"row {line} has {fault}")
    return value
