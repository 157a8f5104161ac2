"""A serial port, through pyserial."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import serial

from bitsde.base.exceptions import InputError
from bitsde.base.option_names import named
from bitsde.compiler.interface.link_format import BUFFER_BYTES

from .connection import TIMEOUT, LinkError

_LATENCY = 0.03  # seconds; a USB adapter may hold bytes back for 16 ms
_BITS_PER_BYTE = 10


class SerialPort:
    """A `Port` for one host at a time. `url` is a device's path or one of pyserial's URLs."""

    def __init__(self, url: str, baud: int) -> None:
        can_time_writes = not url.lower().startswith("rfc2217:")
        try:
            self._serial = serial.serial_for_url(
                url,
                baudrate=baud,
                timeout=_LATENCY + BUFFER_BYTES * _BITS_PER_BYTE / baud,
                write_timeout=TIMEOUT if can_time_writes else None,
                exclusive=True,
            )
        except ValueError as error:
            raise InputError(f"{named('port', url)}: {error}") from None
        except OSError as error:
            busy = isinstance(error.__context__, BlockingIOError)
            raise LinkError("another run holds it" if busy else error.strerror or error) from None
        with suppress(AttributeError, ValueError, NotImplementedError):  # few drivers have this
            self._serial.set_low_latency_mode(True)

    def write(self, data: bytes) -> None:
        with _connected():
            self._serial.write(data)

    def read(self, size: int) -> bytes:
        with _connected():
            return self._serial.read(size)

    def close(self) -> None:
        self._serial.close()


@contextmanager
def _connected() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise LinkError(f"the device is gone ({error})") from None
