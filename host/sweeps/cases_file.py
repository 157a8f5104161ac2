"""Reads a table of cases, a row for each, as a spreadsheet saves it.

The header is the row that names the most parameters. Rows above it are a title. A column that names
no parameter is a label, which goes into the results as text.
"""

import csv
import io
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from bitsde.base.exceptions import InputError
from bitsde.base.spelling import canonical, suggestion
from bitsde.base.text_files import read_text

from .spreadsheet_numbers import decimal_mark, is_number, number

MAX_BYTES = 4 * 2**20
_SEPARATORS = ";,\t"
_LABELS = {"case", "comment", "id", "label", "name", "no", "note", "nr", "scenario", "#"}
_WORKBOOKS = (".xls", ".xlsx", ".xlsm", ".ods", ".numbers")
_TITLE_ROWS = 20

Rows = list[tuple[int, list[str]]]  # those that are not empty, each with its number in the sheet


@dataclass(frozen=True)
class Case:
    values: dict[str, float]
    labels: dict[str, str] = field(default_factory=dict)


def read_cases(path: Path, parameters: Collection[str]) -> list[Case]:
    try:
        if path.suffix.lower() in _WORKBOOKS:
            raise InputError("is a workbook; save the sheet as CSV")
        return _cases(_text(path), parameters)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None


def _text(path: Path) -> str:
    text = read_text(path, "a file of cases", MAX_BYTES)
    try:
        return text.encode().decode()
    except UnicodeEncodeError:  # Excel's plain "CSV" has the code page of Windows
        return text.encode(errors="surrogateescape").decode("cp1252", "replace")


def _cases(text: str, parameters: Collection[str]) -> list[Case]:
    separator, ((_, header), *rows) = _from_the_header(text, parameters)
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
    return [
        Case(
            {name: _value(row.get(place, ""), mark, line, name) for place, name in names.items()},
            {heading: row.get(place, "") for place, heading in labels.items()},
        )
        for line, row in table
    ]


def _from_the_header(text: str, parameters: Collection[str]) -> tuple[str, Rows]:
    """The separator and the first row with which the most parameters are named."""
    tables = {each: _rows(text, each) for each in _SEPARATORS}
    scores = {
        (separator, first): (sum(bool(_named(cell, parameters)) for cell in row), first)
        for separator, rows in tables.items()
        for first, (_, row) in enumerate(rows[:_TITLE_ROWS])
    }
    if not any(named for named, _ in scores.values()):
        known = ", ".join(parameters) or "none"
        raise InputError(f"has no header that names a parameter; the problem's are: {known}")
    separator, first = max(scores, key=scores.__getitem__)
    return separator, tables[separator][first:]


def _rows(text: str, separator: str) -> Rows:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = ([cell.strip() for cell in row] for row in reader)
    return [(line, row) for line, row in enumerate(rows, start=1) if any(row)]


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
