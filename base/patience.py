"""Tells the user that a long step is still going on."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from threading import Event, Thread

INTERVAL = 8  # seconds


@contextmanager
def still(activity: str) -> Iterator[None]:
    """Log the `activity` after each interval. A command prints that, on a terminal or not."""
    ended = Event()

    def tell() -> None:
        for intervals in count(1):
            if ended.wait(INTERVAL):
                return
            logging.getLogger("bitsde").info("still %s, after %g s", activity, intervals * INTERVAL)

    Thread(target=tell, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
