"""Problem files: from bytes on disk to a `Problem`."""

import codecs
import re
from pathlib import Path

from bitsde.base.exceptions import InputError
from bitsde.compiler.problem import Problem

from .schema import problem_from_tables
from .toml_text import toml_tables

MAX_BYTES = 64 * 1024

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_problem(path: Path) -> Problem:
    try:
        return problem_from_tables(toml_tables(_text(path)), name=path.stem)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"a problem file may have {MAX_BYTES} bytes")
    encoding = _encoding(content)
    try:
        text = content.decode(encoding, "surrogateescape")
    except UnicodeDecodeError:
        raise InputError(f"is not valid {encoding.upper()}; save the file as UTF-8") from None
    return re.sub(r"\r+\n|\r", "\n", text).rstrip("\x1a")  # DOS ends a file with Ctrl-Z


def _encoding(content: bytes) -> str:
    for mark, name in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return name
    # Unmarked UTF-16 shows by the zero byte of its first letter.
    return {0: "utf-16-be", 1: "utf-16-le"}.get(content.find(0), "utf-8-sig")
