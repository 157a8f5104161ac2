"""Reads the rows of a CSV file, however a spreadsheet saved it."""

import csv
import io
from collections.abc import Iterator
from pathlib import Path

from .exceptions import InputError
from .text_files import read_text

MAX_BYTES = 4 * 2**20
SEPARATORS = ";,\t"
_WORKBOOKS = (".xls", ".xlsx", ".xlsm", ".ods", ".numbers")

Row = tuple[int, list[str]]  # its number in the sheet, and its cells


def sheet_text(path: Path, kind: str) -> str:
    if path.suffix.lower() in _WORKBOOKS:
        raise InputError("is a workbook; save the sheet as CSV")
    text = read_text(path, kind, MAX_BYTES)
    try:
        return text.encode().decode()
    except UnicodeEncodeError:  # Excel's plain "CSV" has the code page of Windows
        return text.encode(errors="surrogateescape").decode("cp1252", "replace")


def rows_of(text: str, separator: str) -> Iterator[Row]:
    """Those that are not empty."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for line, row in enumerate(reader, start=1):
            if "".join(row).strip():
                yield line, [cell.strip() for cell in row]
    except csv.Error as error:
        raise InputError(str(error)) from None
