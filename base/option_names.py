"""Names an option in an error message as the caller wrote it: by its keyword or by its flag.

Only exceptions do so. The `reason` and `warnings` of a result always name flags, so that a Python
result equals the command's JSON.
"""

from collections.abc import Iterator
from contextlib import contextmanager

_on_command_line = False  # for the whole process, as worker threads raise errors too


def flag(keyword: str) -> str:
    return "--set" if keyword == "parameters" else f"--{keyword.replace('_', '-')}"


def named(keyword: str, value: object = None) -> str:
    """`max_level` or `max_level=8` in Python; `--max-level` or `--max-level 8` in a command."""
    if _on_command_line:
        return flag(keyword) if value is None or value is True else f"{flag(keyword)} {value}"
    return keyword if value is None else f"{keyword}={value!r}"


def spelt(in_python: str, in_a_command: str) -> str:
    """The caller's spelling of something whose flag does not follow from its keyword."""
    return in_a_command if _on_command_line else in_python


@contextmanager
def naming_flags() -> Iterator[None]:
    """While this holds, `named` gives flags."""
    global _on_command_line
    before, _on_command_line = _on_command_line, True
    try:
        yield
    finally:
        _on_command_line = before


def spelt_as_flag(keyword: str, value: object) -> str:
    """As a command line gives the option. A list repeats the flag."""
    if isinstance(value, list | tuple):
        return " ".join(spelt_as_flag(keyword, each) for each in value)
    return flag(keyword) if value is True else f"{flag(keyword)} {value}"
