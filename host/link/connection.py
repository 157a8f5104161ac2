"""What a device needs of the way to its core, whatever carries the words."""

import math
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Protocol

from bitsde.base.exceptions import ToolError

from .traffic import Traffic

TIMEOUT = 5.0  # seconds without an answer, after which the device counts as gone

# It does the writes, waits until the core is idle, and returns the words at the addresses. Its last
# argument is the seconds within which the wait should be over.
RunQueue = Callable[[Sequence[tuple[int, int]], Sequence[int], float], dict[int, int]]


class LinkError(ToolError):
    """The device cannot be reached."""


class DeviceReset(ToolError):
    """The device has lost what was written to it. The connection itself works on."""


class Stopped(ToolError):
    """The run has ended, through no fault of the device."""


class Deadline:
    """Ends the wait for a busy core when its time is up, or when any thread sets `stop`."""

    def __init__(self, timeout: float = TIMEOUT) -> None:
        self.timeout, self.stop = timeout, threading.Event()
        self.allow(math.inf)

    def allow(self, seconds: float) -> None:
        """Set it to `seconds` from now, plus the time-out."""
        self._allowed = self.timeout + seconds
        self.renew()

    def renew(self) -> None:
        """Allow the same time again, as a long transfer has made progress."""
        self._since, self._is_late = time.monotonic(), False

    @property
    def waited(self) -> float:
        return time.monotonic() - self._since

    def check_for_a_stop(self) -> None:
        if self.stop.is_set():
            raise Stopped("the run was stopped")

    def sleep(self, seconds: float) -> None:
        self.check_for_a_stop()
        if self._is_late:
            raise ToolError(f"the core is still busy after {self._allowed:.0f} s; reset the board")
        self._is_late = self.waited > self._allowed  # one more look, in case the host slept
        time.sleep(seconds)


class Bus(Protocol):
    """Access to a core's registers. Addresses count 32-bit words. An optional register that the
    core lacks reads as 0."""

    def write(self, writes: Iterable[tuple[int, int]]) -> None: ...

    def read(self, addresses: Iterable[int]) -> dict[int, int]: ...

    def pause(self) -> None:
        """Let the core work for a moment."""


class Connection(Bus, Protocol):
    traffic: Traffic
    deadline: Deadline

    def queue_of(self, words: int) -> RunQueue:
        """The way to run the core's queue, which has so many `words`."""
