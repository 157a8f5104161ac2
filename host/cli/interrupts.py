"""Ends the process with one line and no traceback, at whatever moment a signal comes."""

import os
import signal
import sys
import time
from contextlib import suppress
from typing import NoReturn

from bitsde.base.subprocesses import stop_tools

INTERRUPTED = 130
_ECHO_SECONDS = 1  # `timeout` sends its signal twice, which must not cut the clean-up short
_RETRY_SECONDS = 0.01


class Interrupts:
    """Inside, Ctrl-C, SIGTERM and a closed terminal raise `KeyboardInterrupt`, so that checkpoints
    are saved and devices stopped. On leaving, the tools are stopped, as no signal reaches them."""

    def __init__(self) -> None:
        self._last: float | None = None
        self._has_left = False

    def __enter__(self) -> None:
        sys.unraisablehook = self._on_unraisable
        signal.signal(signal.SIGALRM, self._interrupt)
        for each in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(each) != signal.SIG_IGN:  # as under nohup, or in the background
                signal.signal(each, self._on_signal)

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        """An interrupt may arrive as another error: NumPy's import makes it an `ImportError`."""
        self._has_left = True
        if error and self._last:
            _end()
        stop_tools()

    def _on_signal(self, *_: object) -> None:
        if not self._last or time.monotonic() > self._last + _ECHO_SECONDS:
            self._last = time.monotonic()
            self._interrupt()

    def _interrupt(self, *_: object) -> NoReturn:
        if self._has_left:
            _end()
        raise KeyboardInterrupt

    def _on_unraisable(self, lost: "sys.UnraisableHookArgs") -> None:
        """Python drops an exception in a finaliser, so an interrupt there has to come again."""
        if lost.exc_type is KeyboardInterrupt:
            signal.setitimer(signal.ITIMER_REAL, _RETRY_SECONDS)
        elif not self._last:
            sys.__unraisablehook__(lost)


def _end() -> NoReturn:
    """It waits for no thread: their jobs are of no use now, and they may be waiting for a lock that
    the interrupt has left taken."""
    stop_tools()
    with suppress(OSError):  # the terminal may be gone
        os.write(2, b"bitsde: error: interrupted\n")
    os._exit(INTERRUPTED)
