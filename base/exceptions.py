"""The two ways in which a request fails."""


class InputError(ValueError):
    """A problem or an option is malformed or beyond a stated limit.

    The message names the place. A command prints it and ends with status 2.

    Example:
        >>> try:
        ...     bitsde.estimate("ou", eps=0.1, max_steps=0)
        ... except bitsde.InputError as error:
        ...     print(error)
        max_steps must be a positive number, not 0
    """


class ToolError(RuntimeError):
    """A compiler, simulator or device failed or is missing.

    A command prints the message and ends with status 1. `bitsde.doctor` lists the tools.
    """


def require_integer(name: str, value: object, low: int, high: int) -> None:
    if isinstance(value, bool) or not isinstance(value, int) or not low <= value <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high}, not {value!r}")
