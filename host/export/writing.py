"""Writes the files of an export."""

from collections.abc import Mapping
from pathlib import Path

from bitsde.base.outputs import output_file, writing

_OURS = b"| Written by bitsde"


def write_export(folder: Path, texts: Mapping[str, str]) -> tuple[list[str], list[str]]:
    """Return the paths, and warnings. Beside a Makefile of the user's, ours gets another name."""
    texts, warnings, makefile = dict(texts), [], folder / "Makefile"
    if "Makefile" in texts and makefile.is_file() and _OURS not in makefile.read_bytes():
        texts["bitsde.mk"] = texts.pop("Makefile")
        warnings.append(f"{makefile} is your own, so test with: make -f bitsde.mk test")
    for path in [output_file(folder / file) for file in texts]:
        with writing(path):
            path.write_text(texts[path.name], encoding="utf-8")
    return [str(folder / file) for file in texts], warnings
