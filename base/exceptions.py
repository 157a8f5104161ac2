"""The two ways in which a request fails."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A problem or an option is malformed or beyond a stated limit. Exit status 2."""


class ToolError(RuntimeError):
    """A compiler, simulator or device failed. Exit status 1."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The tail of a message about an unknown `word`: the closest choice, or all of them."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    if close := difflib.get_close_matches(word.lower(), by_lower_case, n=1):
        return f"did you mean '{by_lower_case[close[0]]}'?"
    return f"known: {', '.join(by_lower_case.values()) or 'none'}"


def require_integer(name: str, value: object, low: int, high: int) -> None:
    if isinstance(value, bool) or not isinstance(value, int) or not low <= value <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high}, not {value!r}")
