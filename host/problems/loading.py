"""Finds a problem by its built-in name or its path."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from bitsde.base.exceptions import InputError
from bitsde.base.spelling import suggestion
from bitsde.compiler.language.problem_file import read_problem
from bitsde.compiler.language.schema import problem_from_tables
from bitsde.compiler.problem import Problem

ProblemLike = Problem | str | os.PathLike[str] | Mapping[str, Any]


def built_in_problems() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}


def load(name_or_path: ProblemLike) -> Problem:
    """The problem that a built-in name, a file's path or a dictionary of its tables stands for."""
    if isinstance(name_or_path, Problem):
        return name_or_path
    if isinstance(name_or_path, Mapping):
        return problem_from_tables(name_or_path, name="problem")
    if not isinstance(name_or_path, str | os.PathLike):
        raise InputError(f"expected a problem, its name, path or tables, not {name_or_path!r}")
    built_in = built_in_problems()
    if isinstance(name_or_path, str) and name_or_path in built_in:
        return replace(read_problem(built_in[name_or_path]), origin=name_or_path)
    path = Path(name_or_path)
    if not os.path.exists(path):
        hint = "" if path.suffix else f" and no built-in problem; {suggestion(path.name, built_in)}"
        raise InputError(f"{path}: there is no such file{hint}")
    origin = os.fspath(name_or_path)
    is_ambiguous = origin in built_in or origin.startswith("-")
    return replace(read_problem(path), origin=f"./{origin}" if is_ambiguous else origin)
