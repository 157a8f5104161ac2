"""The ways to a core. The first entry of `TRANSPORTS` that takes a port opens it."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

from bitsde.base.exceptions import InputError, require_integer
from bitsde.base.option_names import named
from bitsde.compiler.interface.link_format import DEFAULT_BAUD
from bitsde.compiler.interface.registers import RegisterMap

from .bulk import SerialLink
from .connection import Connection, LinkError
from .mapped import PREFIX, MappedBus, MappedFile, Words
from .port import SerialPort

LEAST_BAUD, MOST_BAUD = 9600, 12_000_000

Opened = AbstractContextManager[Connection]


@dataclass(frozen=True)
class Transport:
    """`open` takes the port, the design's registers and the baud rate, if one was given."""

    takes: Callable[[Any], bool]
    open: Callable[[Any, RegisterMap, int | None], Opened]
    has_a_baud_rate: bool = False


@contextmanager
def _mapped_file(url: str, registers: RegisterMap, baud: int | None) -> Iterator[Connection]:
    with closing(MappedFile(url)) as words:
        yield MappedBus(words, registers)


@contextmanager
def _serial_port(url: str, registers: RegisterMap, baud: int | None) -> Iterator[Connection]:
    baud = DEFAULT_BAUD if baud is None else baud
    require_integer(named("baud"), baud, LEAST_BAUD, MOST_BAUD)
    with closing(SerialPort(url, baud)) as port:
        try:
            link = SerialLink(port)
        except LinkError as error:
            advice = f"is the board programmed, and built for {named('baud', baud)}?"
            raise LinkError(f"{error}; {advice}") from None
        yield link


TRANSPORTS = (
    Transport(
        takes=lambda port: isinstance(port, Words),
        open=lambda words, registers, _: nullcontext(MappedBus(words, registers)),
    ),
    Transport(lambda port: isinstance(port, str) and port.startswith(PREFIX), _mapped_file),
    Transport(
        lambda port: isinstance(port, str) and bool(port), _serial_port, has_a_baud_rate=True
    ),
)


def connections(ports: Any, registers: RegisterMap, baud: int | None) -> dict[str, Opened]:
    """Each of the ports, ready to be entered, by the name that messages give it."""
    listed = ports if isinstance(ports, list | tuple) else [ports]
    if ports in (None, "") or not listed:
        example = named("port", "/dev/ttyUSB0")
        raise InputError(f"{named('backend', 'board')} needs {named('port')}, such as {example}")
    found, takes_baud = {}, False
    for port in (os.fspath(each) if isinstance(each, os.PathLike) else each for each in listed):
        if not (transport := next((each for each in TRANSPORTS if each.takes(port)), None)):
            raise InputError(
                f"{named('port')} must be a path, a URL, or an object with read(offset) and "
                f"write(offset, value), not {port!r}"
            )
        if (name := port if isinstance(port, str) else object.__repr__(port)) in found:
            raise InputError(f"{named('port', name)} is given twice")
        found[name] = transport.open(port, registers, baud)
        takes_baud |= transport.has_a_baud_rate
    if baud is not None and not takes_baud:
        raise InputError(f"{named('baud')} is for a serial port, and no port is one")
    return found
