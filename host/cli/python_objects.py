"""Arguments of the form FILE.py:NAME, which run the user's own Python file."""

import runpy
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bitsde.base.exceptions import InputError
from bitsde.base.spelling import suggestion


class PythonObjects:
    """Looks up the objects that such arguments name, and runs each file only once."""

    def __init__(self) -> None:
        self._files: dict[str, dict[str, Any]] = {}

    def __getitem__(self, text: str) -> Any:
        """The object that `text` names; or `text` itself, if it names no file."""
        file, colon, name = text.rpartition(":")
        if not colon:
            if text.endswith(".py"):
                raise InputError(f"name the object in the file too: {text}:NAME")
            return text
        if file not in self._files:
            if not Path(file).is_file():
                raise InputError(f"{file}: there is no such file")
            self._files[file] = {}  # known to `blamed` even if it fails
            self._files[file] = runpy.run_path(file)
        if name not in self._files[file]:
            names = [each for each in self._files[file] if not each.startswith("_")]
            raise InputError(f"{file} defines no '{name}'; {suggestion(name, names)}")
        return self._files[file][name]

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Turn an exception from one of the files into an `InputError` that names the line."""
        try:
            yield
        except SyntaxError as error:
            raise InputError(f"{error.filename}, line {error.lineno}: {error.msg}") from None
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            if not (own := [frame for frame in frames if frame.filename in self._files]):
                raise
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            raise InputError(f"{own[-1].filename}, line {own[-1].lineno}: {kind}{error}") from None
