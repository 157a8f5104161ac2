"""The length of a UART bit in clocks."""

from bitsde.base.exceptions import InputError, require_integer
from bitsde.base.option_names import named

from .uart import LEAST_DIVISOR
from .uart_core import MAX_DIVISOR

_TOLERANCE = 0.02  # the two ends of a line may differ by about twice this


def uart_divisor(clock_mhz: float, baud: int) -> int:
    """Return the clocks that a bit lasts, or raise `InputError` if no whole number is close."""
    require_integer(named("baud"), baud, 1, 10**9)
    clocks = clock_mhz * 1e6 / baud
    divisor = round(min(max(clocks, LEAST_DIVISOR), MAX_DIVISOR))
    if abs(clocks / divisor - 1) > _TOLERANCE:
        raise InputError(
            f"a clock of {clock_mhz:g} MHz cannot make {baud} baud within {_TOLERANCE:.0%}; "
            f"the nearest {named('baud')} is {clock_mhz * 1e6 / divisor:.0f}"
        )
    return divisor
