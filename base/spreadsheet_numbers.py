"""Numbers as spreadsheets write them, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable

from .exceptions import InputError
from .spelling import PLAIN_SIGNS

_OTHER = {".": ",", ",": "."}
_SPACING = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))|\s+(?=%)")


def number(cell: str, mark: str) -> float | None:
    """The number in `cell` if its decimal mark is `mark`. The other mark may group thousands."""
    point, group = re.escape(mark), re.escape(_OTHER[mark])
    digits = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+)(?:{point}\d*)?|{point}\d+"
    text = _SPACING.sub("", cell.translate(PLAIN_SIGNS).strip())
    if not (found := re.fullmatch(rf"([+-]?(?:{digits}))(?:[eE]([+-]?\d{{1,4}}))?(%?)", text)):
        return None
    plain = found[1].replace(_OTHER[mark], "").replace(mark, ".")
    value = float(f"{plain}e{int(found[2] or 0) - 2 * len(found[3])}")
    return value if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    return any(number(cell, mark) is not None for mark in _OTHER)


def decimal_mark(cells: Iterable[str], separator: str) -> str:
    """The mark that a file's numbers show. A number such as 1,000 shows none. It then counts with
    the mark that is usual with the `separator` of the cells, and is refused if it has the other."""
    examples: dict[str | None, list[str]] = {}
    for cell in cells:
        readings = {mark: value for mark in _OTHER if (value := number(cell, mark)) is not None}
        if len(readings) == 1:
            examples.setdefault(min(readings), []).append(cell)
        elif len({*readings.values()}) == 2:
            examples.setdefault(None, []).append(cell)
    if "." in examples and "," in examples:
        raise InputError(
            f"{examples['.'][0]} has a decimal point and {examples[','][0]} a decimal comma; "
            "use one of them throughout"
        )
    if shown := next((mark for mark in _OTHER if mark in examples), None):
        return shown
    usual = "," if separator == ";" else "."
    if unclear := next((cell for cell in examples.get(None, []) if usual not in cell), None):
        raise InputError(
            f"{unclear} may have decimals or a thousands separator; write it without the "
            "separator, or with a fourth decimal"
        )
    return usual
