"""Results go to standard output; progress and complaints to standard error."""

import json
import logging
import math
import sys
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from enum import IntEnum
from typing import Any

import numpy as np
from rich import box, progress
from rich.console import Console
from rich.table import Table

from bitsde.base.option_names import spelt_as_flag
from bitsde.base.spelling import printable
from bitsde.options import Progress, silent

_UNLIMITED_WIDTH = 1000  # a narrow terminal wraps a table, which is better than cutting its digits


class Status(IntEnum):
    DONE = 0
    FAILED = 1
    BAD_INPUT = 2
    UNTRUSTED = 3


def _console(*, fits: bool = False) -> Console:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    width = None if fits else _UNLIMITED_WIDTH
    return Console(markup=False, emoji=False, highlight=False, width=width)


def complain(kind: str, message: str) -> None:
    print(f"bitsde: {kind}: {message}", file=sys.stderr)


def verdict(reason: str | None, warnings: Iterable[str] = ()) -> Status:
    for warning in warnings:
        complain("warning", warning)
    if reason:
        complain("the result cannot be trusted", reason)
    return Status.UNTRUSTED if reason else Status.DONE


def print_json(result: Any) -> None:
    """A figure that is not a number becomes null."""

    def entries(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        return {k: None if isinstance(v, float) and math.isnan(v) else v for k, v in pairs}

    def listed(values: np.ndarray) -> list[Any]:
        return np.ma.masked_invalid(values).tolist()

    print(
        json.dumps(asdict(result, dict_factory=entries), indent=2, allow_nan=False, default=listed)
    )


def show_export(result: Any, *, as_json: bool) -> Status:
    if as_json:
        print_json(result)
    else:
        print_line("\n".join(result.files))
    return verdict(None, result.warnings)


def digits_for(error: float) -> int:
    """The decimals that show three figures of `error`."""
    return min(15, max(0, 2 - math.floor(math.log10(error))))


def print_line(text: str, *, fits: bool = False) -> None:
    """With `fits`, it is broken to the terminal's width, as are the tables below."""
    _console(fits=fits).print(text)


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[str]], *, left: int = 0, fits: bool = False
) -> None:
    """The first `left` columns hold text, the others numbers."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for index, heading in enumerate(headings):
        justify: Any = "left" if index < left else "right"
        table.add_column(printable(heading), justify=justify, overflow="fold")
    for row in rows:
        table.add_row(*map(printable, row))
    _console(fits=fits).print("", table, "", sep="\n")


def as_flags(options: Mapping[str, Any]) -> list[str]:
    return [spelt_as_flag(name, value) for name, value in options.items()]


def print_facts(facts: dict[str, str], *, fits: bool = False) -> None:
    width, console = max(map(len, facts)) + 2, _console(fits=fits)
    for name, text in facts.items():
        line = f"{name:{width}}{text}"
        console.print(textwrap.fill(line, console.width, subsequent_indent=" " * width))


@contextmanager
def progress_bar(*, log: bool = False) -> Iterator[Progress]:
    """Show a bar on a terminal. Elsewhere show nothing, or with `log` a line for each activity."""
    if not sys.stderr.isatty():
        yield (lambda activity, done, total: complain("progress", activity)) if log else silent
        return
    columns = (
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("compiling", total=None)

        def show(activity: str, done: int, total: int) -> None:
            # One unit stays open, or Rich would stop the clock after the first round.
            bar.update(task, description=activity, completed=done, total=total + 1)

        yield show


@contextmanager
def showing_notes() -> Iterator[None]:
    """Print what the package logs, such as the options that `--auto` picks."""
    logger, handler = logging.getLogger("bitsde"), logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter("bitsde: note: %(message)s"))
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
