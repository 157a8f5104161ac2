"""The baud rates that the two ends of a serial line can make."""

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


def check_bridge(baud: int, highest: int) -> None:
    """Refuse a rate that an FTDI USB bridge cannot make, as Linux would silently take another.

    Such a bridge divides its `highest` rate by 1, by 1½, or by any number of eighths from 2 up.
    """
    if baud > highest * (1 + _TOLERANCE):
        raise InputError(f"{named('baud')}: the board's USB bridge makes {highest} baud at most")
    eighths = round(8 * highest / baud)
    step = 1 if eighths >= 16 else 4
    if eighths % step == 0 and abs(8 * highest / eighths / baud - 1) <= _TOLERANCE:
        return
    below = 8 * highest // baud // step * step
    faster, slower = (round(8 * highest / each) for each in (below, below + step))
    raise InputError(
        f"the board's USB bridge cannot make {baud} baud within {_TOLERANCE:.0%}; "
        f"the nearest {named('baud')} is {faster} or {slower}"
    )
