"""Checks the places that results go to, before any work is spent."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .exceptions import InputError, ToolError

PathLike = str | os.PathLike[str]


def output_folder(folder: PathLike) -> Path:
    """Make the folder if it is missing, and check that files can be written in it."""
    path = Path(folder)
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {path}: {error.strerror}") from None
    if not os.access(path, os.W_OK):
        raise InputError(f"cannot write in the folder {path}")
    return path


def output_file(file: PathLike) -> Path:
    """Make the file's folder. The path returned is absolute, as tools run in other folders."""
    path = Path(file)
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file")
    return (output_folder(path.parent) / path.name).absolute()


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Name `path` in any error, which that of a full disk would not."""
    try:
        yield
    except OSError as error:
        raise ToolError(f"cannot write {path}: {error.strerror or error}") from None
