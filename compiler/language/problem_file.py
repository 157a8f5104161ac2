"""Problem files: from bytes on disk to a `Problem`."""

from pathlib import Path

from bitsde.base.exceptions import InputError
from bitsde.base.text_files import read_text
from bitsde.compiler.problem import Problem

from .schema import problem_from_tables
from .toml_text import toml_tables

MAX_BYTES = 2**20


def read_problem(path: Path) -> Problem:
    try:
        text = read_text(path, "a problem file", MAX_BYTES)
        return problem_from_tables(toml_tables(text), name=path.stem, folder=path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
