"""`--report`, `--plot` and `--csv`: their paths are checked before a run, and filled after it."""

import os
from collections.abc import Callable, Mapping, MutableMapping
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypedDict, TypeVar, cast

from bitsde.base.exceptions import InputError, ToolError
from bitsde.base.outputs import PathLike, output_file
from bitsde.options import Progress, silent

_IN_USE = {"problem": "the problem", "waves": "--waves", "checkpoint": "--checkpoint"}
_SUFFIXES = {"report": (".html", ".htm"), "plot": (".png", ".pdf", ".svg"), "csv": ()}

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class ReportOptions(TypedDict, total=False):
    """Those that `reported` adds to a call."""

    report: PathLike | None
    plot: PathLike | None
    csv: PathLike | None


class Reports:
    """Takes the `ReportOptions` out of a call's `options`, which include its `problem`."""

    def __init__(self, options: MutableMapping[str, Any]) -> None:
        asked = {name: options.pop(name, None) for name in _SUFFIXES}
        self._options: Mapping[str, Any] = options
        self._paths = {name: _checked(name, v) for name, v in asked.items() if v is not None}
        taken = {
            os.path.realpath(options[name]): text
            for name, text in _IN_USE.items()
            if isinstance(options.get(name), str | os.PathLike)
        }
        for name, path in self._paths.items():
            if (other := taken.setdefault(os.path.realpath(path), f"--{name}")) != f"--{name}":
                raise InputError(f"--{name} {asked[name]} would overwrite {other}")

    def write(self, result: Any, progress: Progress) -> None:
        if not self._paths:
            return
        from .content import Content

        content = Content(result, self._options["problem"], self._options, progress)
        makers = {"csv": content.table, "report": content.report}
        for name, path in reversed(self._paths.items()):  # the quickest first
            made = content.plot(path.suffix[1:].lower()) if name == "plot" else makers[name]()
            try:
                path.write_bytes(made)
            except OSError as error:
                raise ToolError(f"cannot write {path}: {error.strerror}") from None


def reported(call: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Gives a call that takes a problem the keywords of `ReportOptions`."""

    @wraps(call)
    def with_reports(problem: Any, **options: Any) -> Result:
        options["problem"] = problem
        reports = Reports(options)
        result = cast(Callable[..., Result], call)(**options)
        reports.write(result, options.get("progress", silent))
        return result

    return cast(Callable[Arguments, Result], with_reports)


def _checked(name: str, file: object) -> Path:
    if not file or not isinstance(file, str | os.PathLike) or "\0" in os.fspath(file):
        raise InputError(f"--{name} must be a file's path, not {file!r}")
    if (suffixes := _SUFFIXES[name]) and Path(file).suffix.lower() not in suffixes:
        raise InputError(f"--{name} {file} must end in {' or '.join(suffixes)}")
    try:
        path = output_file(file)
        if not path.exists():  # only to make it shows that it can be made
            path.touch()
            path.resolve().unlink()
        elif not os.access(path, os.W_OK):
            raise InputError(f"cannot write {file}: it is read-only")
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}") from None
    return path
