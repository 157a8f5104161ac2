"""The two ways in which a request fails."""


class InputError(ValueError):
    """A problem or an option is malformed or beyond a stated limit. Exit status 2."""


class ToolError(RuntimeError):
    """A compiler, simulator or device failed. Exit status 1."""


def require_integer(name: str, value: object, low: int, high: int) -> None:
    if isinstance(value, bool) or not isinstance(value, int) or not low <= value <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high}, not {value!r}")
