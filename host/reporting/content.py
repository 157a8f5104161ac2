"""What a finished run's report, plot and table hold."""

import csv
import io
from dataclasses import asdict
from typing import Any

from bitsde.base.spelling import printable
from bitsde.options import Progress
from bitsde.record import Run
from bitsde.views.curves import Panel, Records
from bitsde.views.results import flat, subject_of

_SHOWN_APART = ("problem", "reason", "options", "parameters", "version")
_FORMULA_STARTS = ("=", "+", "-", "@")


class Content:
    """The contents of the files for a `run` whose result can show all that there is to see."""

    def __init__(self, run: Run[Any], progress: Progress) -> None:
        result = run.result
        self.result, self.design, self.progress = result, run.design, progress
        name = subject_of(result)
        self.title = f"{name}: scheme {result.scheme} on {result.backend}, seed {result.seed}"

    @property
    def note(self) -> str:
        """On how to read the plots."""
        return self.result._plot_note

    def panels(self) -> list[Panel]:
        return self.result._panels()

    def tables(self) -> dict[str, Records]:
        """Of the page, by their headings."""
        return {"Table": self.result.table()}

    def rates(self) -> dict[str, str]:
        return {}

    def table(self) -> bytes:
        rows, text = self.result.table(), io.StringIO()
        lines = [list(rows[0]), *(each.values() for each in rows)]
        csv.writer(text, lineterminator="\n").writerows(map(_inert, line) for line in lines)
        # Without the mark, Excel would read letters beyond ASCII in another code page.
        return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")

    def plot(self, kind: str) -> bytes:
        from bitsde.views.figures import drawn

        rates = ", ".join(f"{name[0]} = {text}" for name, text in self.rates().items())
        doubt = "This result cannot be trusted." if self.result.reason else ""
        return drawn("\n".join(filter(None, [self.title, rates, doubt])), self.panels(), kind)

    def report(self, command: str) -> bytes:
        from bitsde.views.page import Opening, page

        result, problem = self.result, self.design.problem
        opening = Opening(
            title=problem.title or printable(result.problem),
            equations=[*problem.statement, *filter(None, [self._parameters()])],
            answer=result._title() if result.options["derivative"] else result._answer(),
            notices=result._notices(),
            command=printable(command),
        )
        text = page(opening, self._facts(), self.note, self.panels(), self.tables())
        return text.encode(errors="replace")

    def _parameters(self) -> str:
        swept, values = getattr(self.result, "swept", ()), self.result.parameters.items()
        return ", ".join(f"{name} = {value:.10g}" for name, value in values if name not in swept)

    def _facts(self) -> dict[str, object]:
        own = {k: v for k, v in asdict(self.result).items() if k not in _SHOWN_APART}
        facts: dict[str, object] = {
            name.replace("_", " "): f"{value:.10g}" if name in ("value", "exact") else value
            for name, value in flat(own).items()
            if isinstance(value, str | int | float)
        }
        options = (f"{k} = {v}" for k, v in self.result.options.items() if v not in (None, []))
        closing = {"options": ", ".join(options), "bitsde": self.result.version}
        return {"problem": printable(self.result.problem)} | facts | self.rates() | closing


def _inert(cell: object) -> object:
    """A spreadsheet would run text that starts like a formula, unless an apostrophe precedes it."""
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
