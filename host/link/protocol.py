"""The host's side of the UART link: a register bus over any stream of bytes.

The host sends a request in a frame with a checksum, and repeats it until an intact reply arrives.
Each request carries its own number, called a tag, and the tag of the last accepted request. The
device carries out the writes only if that second tag is the one it remembers. So a repeated request
writes nothing, and a reset cannot go unnoticed. docs/link.md gives the format.
"""

import secrets
import struct
import time
import zlib
from collections.abc import Iterable
from typing import Protocol

from bitsde.compiler.interface.link_format import (
    BUFFER_BYTES,
    CHECK_BYTES,
    ESCAPE,
    ESCAPED_BIT,
    FLAG,
    HEADER_BYTES,
    TAG_BITS,
    WRITE,
)

from .connection import TIMEOUT, Deadline, DeviceReset, LinkError
from .traffic import Traffic

_HEADER = struct.Struct("<HH")
_WRITE = struct.Struct("<HI")
_ACCESSES_AT_ONCE = (BUFFER_BYTES - 1 - HEADER_BYTES - CHECK_BYTES) // _WRITE.size
# Reads that are still tried after the time-out, in case it was the host that was suspended.
_LATE_READS = 8
_MOST_PATIENCE = 16
_LEAST_SILENCE = 0.1  # seconds, after which a long request or its reply counts as lost
_MARGIN = 4  # on the time that a request takes, which a simulated board makes very long
_LONGEST_FRAME = 2**16
_PAUSE = 0.002
_ESCAPES = [(bytes([each]), bytes([ESCAPE, each ^ ESCAPED_BIT])) for each in (ESCAPE, FLAG)]


class Port(Protocol):
    def write(self, data: bytes, /) -> object: ...

    def read(self, size: int, /) -> bytes:
        """Up to `size` bytes; none if the line has been silent for longer than a reply takes."""


def framed(content: bytes) -> bytes:
    content += zlib.crc32(content).to_bytes(CHECK_BYTES, "little")
    for plain, escaped in _ESCAPES:
        content = content.replace(plain, escaped)
    return bytes([FLAG, *content, FLAG])


def unframed(between_flags: bytes) -> bytes | None:
    """A frame's content, or None if it is damaged."""
    for plain, escaped in reversed(_ESCAPES):
        between_flags = between_flags.replace(escaped, plain)
    content, check = between_flags[:-CHECK_BYTES], between_flags[-CHECK_BYTES:]
    intact = len(content) >= HEADER_BYTES and zlib.crc32(content) == int.from_bytes(check, "little")
    return content if intact else None


class Link:
    """A `Bus` over `port`. Each write takes effect exactly once, or `DeviceReset` is raised."""

    def __init__(self, port: Port, *, timeout: float = TIMEOUT) -> None:
        self.port, self.timeout, self.traffic = port, timeout, Traffic()
        self.deadline = Deadline(timeout)
        self._tag = secrets.randbits(TAG_BITS)  # replies to an earlier host may be on their way
        self._received = b""
        self._patience = 1  # the number of empty reads before a request is sent again
        self._previous = 0
        self._byte_seconds = 0.0  # in the last plain exchange
        self._open: int | None = None  # the tag of a request that may or may not have been accepted
        self._ask(b"", 0)

    def write(self, writes: Iterable[tuple[int, int]]) -> None:
        accesses = [_WRITE.pack(WRITE | address, word) for address, word in writes]
        for first in range(0, len(accesses), _ACCESSES_AT_ONCE):
            self._exchange(b"".join(accesses[first : first + _ACCESSES_AT_ONCE]), 0)

    def read(self, addresses: Iterable[int]) -> dict[int, int]:
        addresses, words = list(addresses), list[int]()
        for first in range(0, len(addresses), _ACCESSES_AT_ONCE):
            some = addresses[first : first + _ACCESSES_AT_ONCE]
            reply = self._exchange(struct.pack(f"<{len(some)}H", *some), 4 * len(some))
            words += struct.unpack(f"<{len(some)}I", reply)
        return dict(zip(addresses, words, strict=True))

    def pause(self) -> None:
        self.deadline.sleep(_PAUSE)

    def attempt(self, accesses: bytes, reply_bytes: int, wait: float) -> tuple[bool, bytes | None]:
        """Send a request only once, as is best for a long one and for one that waits.

        Return whether the device accepted it, and the words that it read, or None if the request or
        the reply was damaged. After `wait` seconds, a wait is ended, and no words come back.
        """
        self._settle()
        self._open, previous = self._fresh_tag(), self._previous
        request = framed(_HEADER.pack(previous, self._open) + accesses)
        self._send(request)
        reply = self._await(len(request), HEADER_BYTES + reply_bytes, wait)
        if not reply:
            return self._settle(), reply
        last, tag = _HEADER.unpack_from(reply)
        self._open, self._previous = None, tag if last in (previous, tag) else last
        if self._previous != tag:
            raise DeviceReset("the device was reset")
        return True, reply[HEADER_BYTES:]

    def _await(self, sent: int, size: int, wait: float) -> bytes | None:
        """The reply to the open request. Its header comes at once, and the rest after the wait."""
        heard, last_heard = 0, time.monotonic()
        while heard < 4 * (size + CHECK_BYTES):
            self.deadline.check_for_a_stop()
            asked, data = time.monotonic(), self._read(size)
            for reply in self._frames(data):
                if _HEADER.unpack_from(reply)[1] == self._open:
                    return reply
            if data:
                heard, last_heard = heard + len(data), time.monotonic()
                continue
            is_working = heard <= 1 + 2 * HEADER_BYTES  # it has sent the header at most
            overdue = asked - last_heard - _MARGIN * self._byte_seconds * (1 + is_working * sent)
            if wait and heard and is_working:
                if overdue > wait:
                    return b""
            elif overdue > _LEAST_SILENCE:
                break
        return None

    def _settle(self) -> bool:
        """Whether the open request was accepted. If it was not, it now never will be."""
        tag, self._open = self._open, None
        if tag is None or self._ask(b"", 0)[0]:
            return False
        if self._previous != tag:
            raise DeviceReset("the device was reset")
        return True

    def _exchange(self, accesses: bytes, reply_bytes: int) -> bytes:
        self._settle()
        accepted, reply = self._ask(accesses, reply_bytes)
        if not accepted:
            raise DeviceReset("the device was reset")
        return reply

    def _ask(self, accesses: bytes, reply_bytes: int) -> tuple[bool, bytes]:
        """Send one request. Return whether the device accepted it, and the words that it read."""
        tag = self._fresh_tag()
        request = framed(_HEADER.pack(self._previous, tag) + accesses)
        began = time.monotonic()
        reply = self._repeat(request, tag, HEADER_BYTES + reply_bytes)
        self._byte_seconds = (time.monotonic() - began) / (len(request) + len(framed(reply)))
        last, _ = _HEADER.unpack_from(reply)
        accepted = last in (self._previous, tag)
        self._previous = tag if accepted else last
        return accepted, reply[HEADER_BYTES:]

    def _fresh_tag(self) -> int:
        self._tag = self._tag % (2**TAG_BITS - 1) + 1  # never 0, which is the tag after a reset
        return self._fresh_tag() if self._tag == self._previous else self._tag

    def _repeat(self, request: bytes, tag: int, size: int) -> bytes:
        """Send `request`, and again whenever the line falls silent, until its reply is there."""
        deadline, late_reads = time.monotonic() + self.timeout, 0
        silences, prompt, heard = 0, True, False
        self._send(request)
        while late_reads < _LATE_READS:
            late_reads += time.monotonic() > deadline
            data = self._read(size)
            for reply in self._frames(data):
                if _HEADER.unpack_from(reply)[1] == tag and len(reply) == size:
                    self._patience = 1 if prompt else self._patience
                    return reply
                # A second reply to an old request: the first was slow, not lost.
                self._patience = min(2 * self._patience, _MOST_PATIENCE)
            if data:
                silences, heard = 0, True
            else:
                silences, prompt = silences + 1, False
            if silences >= self._patience:
                silences = 0
                self._send(request)
        raise LinkError(f"{'only garbled replies' if heard else 'no reply'} in {self.timeout:g} s")

    def _send(self, request: bytes) -> None:
        self.traffic.exchanges += 1
        self.traffic.bytes_sent += len(request)
        self.port.write(request)

    def _read(self, size: int) -> bytes:
        """Asks only for the bytes of a reply that are sure to come, or it would wait for more."""
        data = self.port.read(max(1, size + CHECK_BYTES + 1 - len(self._received)))
        self.traffic.bytes_received += len(data)
        return data

    def _frames(self, data: bytes) -> list[bytes]:
        """The contents of the intact frames that `data` completes."""
        *pieces, rest = (self._received + data).split(bytes([FLAG]))
        self._received = rest[-_LONGEST_FRAME:]
        return [content for piece in pieces if (content := unframed(piece))]
