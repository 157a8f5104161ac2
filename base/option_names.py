"""Names an option in an error message as the caller wrote it: by its keyword or by its flag."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_on_command_line = ContextVar("on_command_line", default=False)


def flag(keyword: str) -> str:
    return "--set" if keyword == "parameters" else f"--{keyword.replace('_', '-')}"


def named(keyword: str, value: object = None) -> str:
    """`max_level` or `max_level=8` in Python; `--max-level` or `--max-level 8` in a command."""
    if _on_command_line.get():
        return flag(keyword) if value is None or value is True else f"{flag(keyword)} {value}"
    return keyword if value is None else f"{keyword}={value!r}"


@contextmanager
def naming_flags() -> Iterator[None]:
    """While this holds, `named` gives flags."""
    token = _on_command_line.set(True)
    try:
        yield
    finally:
        _on_command_line.reset(token)
