"""The files that a run may leave. Their paths are checked before the run, and filled after it."""

import inspect
import os
from collections.abc import Callable, MutableMapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from bitsde.base.exceptions import InputError
from bitsde.base.option_groups import OptionGroup, declarations_of
from bitsde.base.option_kinds import File
from bitsde.base.option_names import named
from bitsde.base.outputs import PathLike, output_file, writing
from bitsde.options import Progress, silent
from bitsde.provenance import command_line
from bitsde.public_calls import declarations_for, published
from bitsde.record import Run

_IN_USE = ("problem", "waves", "checkpoint", "cases")  # the files that no report may overwrite
_SUFFIXES = {"report": (".html", ".htm"), "plot": (".png", ".pdf", ".svg")}

Result = TypeVar("Result")


@dataclass(frozen=True, kw_only=True)
class ReportOptions(OptionGroup):
    """The options that `reported` adds to a call."""

    title = "Reports"

    report: Annotated[
        PathLike | None,
        File(
            metavar="FILE.html",
            help="Write one page with the result and its plots.",
            see="reports.md",
        ),
    ] = None
    plot: Annotated[
        PathLike | None, File(metavar="FILE.png|pdf|svg", help="Write the plots alone.")
    ] = None
    csv: Annotated[PathLike | None, File(metavar="FILE", help="Write the result's table.")] = None


class Reports:
    """The reports that a call was asked for. It takes their keywords out of `given`."""

    def __init__(self, call: Callable[..., Any], given: MutableMapping[str, Any]) -> None:
        self._call, self._given = call, given
        asked = {name: given.pop(name, None) for name in declarations_of(ReportOptions)}
        self._paths = {name: _checked(name, v) for name, v in asked.items() if v is not None}
        taken = {
            os.path.realpath(given[name]): name
            for name in _IN_USE
            if isinstance(given.get(name), str | os.PathLike)
        }
        for name, path in self._paths.items():
            if (other := taken.setdefault(os.path.realpath(path), name)) != name:
                owner = "the problem" if other == "problem" else named(other)
                raise InputError(f"{named(name, os.fspath(asked[name]))} would overwrite {owner}")

    def write(self, run: Run[Any], progress: Progress) -> None:
        if not self._paths:
            return
        from .content import Content
        from .level_content import LevelContent

        content = (LevelContent if hasattr(run.result, "levels") else Content)(run, progress)
        given, call = {**self._given, "seed": run.result.seed}, self._call
        command = command_line(call.__name__, declarations_for(call), given, run.design)
        makers = {"csv": content.table, "report": lambda: content.report(command)}
        for name, path in reversed(self._paths.items()):  # the quickest first
            made = content.plot(path.suffix[1:].lower()) if name == "plot" else makers[name]()
            with writing(path):
                path.write_bytes(made)


def reported(sample: Callable[..., Run[Result]]) -> Callable[..., Result]:
    """Make a public call that returns a `Run` write the run's reports and return its result."""

    def call(given: dict[str, Any]) -> Result:
        reports = Reports(sample, given)
        run = sample(**given)
        reports.write(run, given.get("progress", silent))
        return run.result

    (result_type,) = get_args(inspect.signature(sample).return_annotation)
    declarations = {**declarations_for(sample), **declarations_of(ReportOptions)}
    return published(call, sample, declarations, result_type)


def unreported(call: Callable[..., Result]) -> Callable[..., Run[Result]]:
    """The call under `reported`, for a caller who writes the `Reports` at a time of its own."""
    return vars(call)["__wrapped__"]


def _checked(name: str, file: object) -> Path:
    if not file or not isinstance(file, str | os.PathLike) or "\0" in os.fspath(file):
        raise InputError(f"{named(name)} must be a file's path, not {file!r}")
    if (suffixes := _SUFFIXES.get(name)) and Path(file).suffix.lower() not in suffixes:
        raise InputError(f"{named(name, os.fspath(file))} must end in {' or '.join(suffixes)}")
    try:
        path = output_file(file)
        if not path.exists():  # the only sure test is to make the file
            path.touch()
            path.resolve().unlink()
        elif not os.access(path, os.W_OK):
            raise InputError(f"cannot write {file}: it is read-only")
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}") from None
    return path
