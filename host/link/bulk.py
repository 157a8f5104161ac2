"""Fills a core's queue, waits for it and reads its results, all in one exchange if the line allows.

A long frame rarely survives a noisy line. So each damaged exchange makes the frames shorter, and a
row of sound ones makes them longer again.
"""

import struct
from collections.abc import Sequence

from bitsde.compiler.interface.job_queue import runs
from bitsde.compiler.interface.link_format import (
    BURST,
    CHECK_BYTES,
    HEADER_BYTES,
    WAIT,
    WRITE,
    buffer_bytes,
)

from .protocol import Link

_LEAST_WORDS = 8
# The line has no flow control, so a reply must fit the 4 kB that a busy host buffers.
_MOST_READS = 960
_SOUND_EXCHANGES = 8
_ROOM_FOR_ACCESSES = 32  # bytes: a wait, and the heads of up to seven bursts


class Bulk:
    def __init__(self, link: Link, queue_words: int) -> None:
        self._link, self._most_words, self._sound = link, 2 * queue_words, 0
        room = buffer_bytes(queue_words) - 1 - HEADER_BYTES - CHECK_BYTES - _ROOM_FOR_ACCESSES
        self._most_writes, self._words = room // 4, self._most_words

    def __call__(
        self, writes: Sequence[tuple[int, int]], reads: Sequence[int], seconds: float
    ) -> dict[int, int]:
        """Do the `writes`, wait until the core is idle, and return the words at `reads`.

        The host asks again only if the core is still busy after `seconds`.
        """
        words: dict[int, int] = {}
        while unread := reads[len(words) :]:
            written = writes[: min(self._words, self._most_writes)]
            read = unread[: min(self._words, _MOST_READS)] if len(written) == len(writes) else []
            accesses = _write_bursts(written) + _wait_and_read(read)
            accepted, reply = self._link.attempt(accesses, 4 * len(read), seconds * bool(read))
            writes = writes[len(written) * accepted :]
            if reply:
                words |= zip(read, struct.unpack(f"<{len(read)}I", reply), strict=True)
            if reply or (written and accepted):
                self._link.deadline.renew()
            else:
                self._link.pause()
            self._adapt(reply is not None, max(len(written), len(read)))
        return words

    def _adapt(self, was_sound: bool, words: int) -> None:
        self._sound = self._sound + 1 if was_sound else 0
        if not was_sound:
            self._words = max(_LEAST_WORDS, words // 4)
        elif self._sound % _SOUND_EXCHANGES == 0:
            self._words = min(self._most_words, 2 * self._words)


class SerialLink(Link):
    """A `Connection` over a serial port."""

    def queue_of(self, words: int) -> Bulk:
        return Bulk(self, words)


def _write_bursts(writes: Sequence[tuple[int, int]]) -> bytes:
    words = dict(writes)
    return b"".join(
        struct.pack(f"<HH{len(run)}I", WRITE | BURST | run.start, len(run), *map(words.get, run))
        for run in runs(words)
    )


def _wait_and_read(addresses: Sequence[int]) -> bytes:
    bursts = b"".join(struct.pack("<HH", BURST | run.start, len(run)) for run in runs(addresses))
    return bursts and struct.pack("<H", WAIT) + bursts
