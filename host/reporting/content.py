"""What a finished run's report, plot and table hold."""

import csv
import io
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from bitsde.base.spelling import printable
from bitsde.options import Progress
from bitsde.sampling.record import Run

from .curves import Panel, Records

_SHOWN_APART = ("problem", "reason", "options", "parameters", "version")
_FORMULA_STARTS = ("=", "+", "-", "@")


class Content(ABC):
    """The contents of the files for a `run`. Each kind of run says what its plots and rows are."""

    note: str  # on how to read the plots

    def __init__(self, run: Run[Any], progress: Progress) -> None:
        result = run.result
        self.result, self.design, self.progress = result, run.design, progress
        name = printable(result.problem)
        self.title = f"{name}: scheme {result.scheme} on {result.backend}, seed {result.seed}"

    @abstractmethod
    def panels(self) -> list[Panel]: ...

    @abstractmethod
    def rows(self) -> Records:
        """Of the CSV file."""

    @abstractmethod
    def tables(self) -> dict[str, Records]:
        """Of the page, by their headings."""

    def rates(self) -> dict[str, str]:
        return {}

    def table(self) -> bytes:
        rows, text = self.rows(), io.StringIO()
        lines = [list(rows[0]), *(each.values() for each in rows)]
        csv.writer(text, lineterminator="\n").writerows(map(_inert, line) for line in lines)
        # Without the mark, Excel would read letters beyond ASCII in another code page.
        return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")

    def plot(self, kind: str) -> bytes:
        from .figures import drawn

        rates = ", ".join(f"{name[0]} = {text}" for name, text in self.rates().items())
        doubt = "This result cannot be trusted." if self.result.reason else ""
        return drawn("\n".join(filter(None, [self.title, rates, doubt])), self.panels(), kind)

    def report(self) -> bytes:
        from .page import page

        result = self.result
        notices = [f"This result cannot be trusted: {result.reason}."] if result.reason else []
        notices += [f"Warning: {each}." for each in getattr(result, "warnings", [])]
        text = page(self.title, notices, self._facts(), self.note, self.panels(), self.tables())
        return text.encode(errors="replace")

    def _facts(self) -> dict[str, object]:
        own = flat({k: v for k, v in asdict(self.result).items() if k not in _SHOWN_APART})
        facts: dict[str, object] = {
            name.replace("_", " "): f"{value:.10g}" if name in ("value", "exact") else value
            for name, value in own.items()
            if not isinstance(value, list | None)
        }
        values = self.result.parameters.items()
        options = (f"{k} = {v}" for k, v in self.result.options.items() if v is not None)
        return facts | {
            **self.rates(),
            "parameters": ", ".join(f"{name} = {value:.10g}" for name, value in values) or None,
            "options": ", ".join(options),
            "bitsde": self.result.version,
        }


def flat(record: Mapping[str, Any]) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for name, value in record.items():
        parts = value if isinstance(value, dict) else {"": value}
        columns |= {f"{name}_{key}".removesuffix("_"): each for key, each in parts.items()}
    return columns


def _inert(cell: object) -> object:
    """A spreadsheet would run text that starts like a formula, unless an apostrophe precedes it."""
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
