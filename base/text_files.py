"""Reads a user's text file, however an editor or a spreadsheet saved it."""

import codecs
import re
from pathlib import Path

from .exceptions import InputError

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path, kind: str, most_bytes: int) -> str:
    """The text, with plain line ends. Bytes that are not UTF-8 come back as surrogates."""
    try:
        with path.open("rb") as file:
            content = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(content) > most_bytes:
        raise InputError(f"{kind} may have {most_bytes} bytes")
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
