"""TOML as people type it: Greek keys, typographic signs, and errors that say what to write."""

import re
import tomllib
from typing import Any

from bitsde.base.exceptions import InputError
from bitsde.base.spelling import PLAIN_SIGNS, decimal_advice

MAX_KEY_PARTS = 8  # the TOML reader takes quadratic time over them

_PIECE = re.compile(
    r'(?P<string>"""(?:\\.|[^\\])*?"""|"(?:\\.|[^"\\\n])*"|'
    r"'''.*?'''|'[^'\n]*')"
    r"|[“„‘](?P<typographic>[^\"“”„‘’\n]*)[”“’\"]"
    r"|(?P<comment>#[^\n]*)"
    r"|(?P<word>[^\W\d][\w\u0300-\u036f]*)"
    r"|.",
    re.DOTALL,
)
_LONG_KEY = re.compile(rf"(?:\.[^.\n=,]*){{{MAX_KEY_PARTS}}}")
_UNDECODED = re.compile("[\udc80-\udcff]")


def toml_tables(text: str) -> dict[str, Any]:
    """`text` may hold undecoded bytes as surrogates. They do no harm in comments."""
    strict = _PIECE.sub(_strict_piece, text)
    if found := _UNDECODED.search(strict):
        line = strict.count("\n", 0, found.start()) + 1
        raise InputError(f"line {line} is not UTF-8; save the file as UTF-8")
    if _LONG_KEY.search(_PIECE.sub(lambda piece: "" if piece["string"] else piece[0], strict)):
        raise InputError(f"a dotted key may have {MAX_KEY_PARTS} parts")
    try:
        return tomllib.loads(strict)
    except ValueError as error:
        raise InputError(f"not valid TOML: {_explained(str(error), text)}") from None
    except RecursionError:
        raise InputError("its brackets nest too deeply") from None


def _strict_piece(piece: re.Match[str]) -> str:
    match piece.lastgroup:
        case "string":
            return piece[0]
        case "typographic":
            return f'"{piece["typographic"]}"'
        case "comment":
            return ""
        case "word":
            return piece[0] if piece[0].isascii() else f'"{piece[0]}"'
    return " " if piece[0].isspace() and piece[0] != "\n" else piece[0].translate(PLAIN_SIGNS)


def _explained(message: str, text: str) -> str:
    lines = text.split("\n")
    place = re.search(r"at line (\d+)", message)
    line = lines[int(place[1]) - 1 if place else -1].partition("#")[0].strip()
    key, equals, value = (part.strip() for part in line.partition("="))
    if not equals or len(line) > 200 or not line.isprintable() or "overwrite" in message:
        return message
    if comma := re.search(r"(?<![\w.])(\d+),(\d+)(?![\d.])", re.sub(r'".*?"', "", value)):
        return f"{message}; {decimal_advice(comma[1], comma[2])}"
    if value and set(value).isdisjoint("\"'[]{}“”‘’"):
        return f'{message}; an expression goes in quotes: {key} = "{value}"'
    return message
