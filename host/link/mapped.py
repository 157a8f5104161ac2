"""A core on a memory-mapped bus, as in a Zynq or behind PCI Express."""

import fcntl
import mmap
import os
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Protocol, runtime_checkable

from bitsde.base.exceptions import InputError
from bitsde.base.option_names import named
from bitsde.compiler.interface import histogram, job_queue
from bitsde.compiler.interface.registers import (
    BUSY,
    HAS_HISTOGRAM,
    HAS_OPTIONS,
    HAS_QUEUE,
    WORD_BYTES,
    RegisterMap,
)

from .connection import Deadline, LinkError, RunQueue
from .traffic import Traffic

PREFIX = "mmap:"
_SHORTEST_PAUSE, _LONGEST_PAUSE = 2e-5, 1e-3  # seconds
_PAUSE_SHARE = 1 / 16  # of the wait so far


@runtime_checkable
class Words(Protocol):
    """32-bit words at offsets that count bytes, as PYNQ's MMIO has them."""

    def read(self, offset: int, /) -> int: ...

    def write(self, offset: int, value: int, /) -> object: ...


class MappedBus:
    """A `Connection` over `words`. Of `registers`, it uses only those that all cores share.

    It never touches an address without a register. The bus would answer that with an error, which
    kills the process on most processors.
    """

    def __init__(self, words: Words, registers: RegisterMap) -> None:
        self.traffic, self.deadline = Traffic(), Deadline()
        self._words = words
        self._status, self._control = registers["status"].address, registers["control"].address
        self._optional = dict.fromkeys(registers["options"].addresses, HAS_OPTIONS)
        self._optional |= {job_queue.SIZE_ADDRESS: HAS_QUEUE, histogram.SIZE_ADDRESS: HAS_HISTOGRAM}

    def write(self, writes: Iterable[tuple[int, int]]) -> None:
        for address, word in writes:
            self.traffic.exchanges += 1
            self.traffic.bytes_sent += WORD_BYTES
            self._words.write(address * WORD_BYTES, int(word))

    def read(self, addresses: Iterable[int]) -> dict[int, int]:
        return {address: self._word(address) if self._has(address) else 0 for address in addresses}

    def pause(self) -> None:
        seconds = self.deadline.waited * _PAUSE_SHARE
        self.deadline.sleep(min(max(seconds, _SHORTEST_PAUSE), _LONGEST_PAUSE))

    def queue_of(self, words: int) -> RunQueue:
        return self._run_queue

    def _run_queue(
        self, writes: Sequence[tuple[int, int]], reads: Sequence[int], seconds: float
    ) -> dict[int, int]:
        self.write(writes)
        self.deadline.renew()
        while self._word(self._status) & BUSY:
            self.pause()
        return self.read(reads)

    def _has(self, address: int) -> bool:
        part = self._optional.get(address)
        return part is None or bool(self._word(self._control) & part)

    def _word(self, address: int) -> int:
        self.traffic.exchanges += 1
        self.traffic.bytes_received += WORD_BYTES
        if not isinstance(word := self._words.read(address * WORD_BYTES), Integral):
            raise InputError(f"{named('port')}: read(offset) must give an integer, not {word!r}")
        return int(word) % 256**WORD_BYTES


class MappedFile:
    """The `Words` of mmap:PATH[@OFFSET], for one process at a time.

    A device lets only its own pages be mapped, and does not say how many it has. So the mapping
    grows as far as the registers are used.
    """

    def __init__(self, url: str) -> None:
        path, offset = _path_and_offset(url)
        self._skipped = offset % mmap.PAGESIZE
        self._first_page, self._words = offset - self._skipped, memoryview(b"").cast("I")
        try:
            self._file = os.open(path, os.O_RDWR | os.O_SYNC)  # O_SYNC turns off /dev/mem's cache
        except OSError as error:
            raise LinkError(error.strerror) from None
        try:
            fcntl.lockf(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, offset)
        except OSError as error:
            self.close()
            is_held = isinstance(error, BlockingIOError)
            raise LinkError("another run holds it" if is_held else error.strerror) from None

    def read(self, offset: int) -> int:
        index = self._reach(offset)
        return self._words[index]

    def write(self, offset: int, value: int) -> None:
        index = self._reach(offset)
        self._words[index] = value

    def close(self) -> None:
        self._words.release()
        os.close(self._file)

    def _reach(self, offset: int) -> int:
        """Map the word at `offset`, and return its index. Words are moved whole, never as bytes."""
        index = (self._skipped + offset) // WORD_BYTES
        if index >= len(self._words):
            size = (index + 1) * WORD_BYTES
            try:
                pages = mmap.mmap(self._file, size, offset=self._first_page)
            except (OSError, ValueError) as error:
                raise LinkError(f"the core's byte {offset:#x} cannot be mapped ({error})") from None
            self._words = memoryview(pages).cast("I")
        return index


def _path_and_offset(url: str) -> tuple[str, int]:
    """The paths of device-tree nodes hold an @ too, so only one in the last part counts."""
    place = url.removeprefix(PREFIX)
    path, mark, text = place.rpartition("@")
    if not mark or "/" in text:
        path, text = place, "0"
    try:
        offset = int(text, 0)
    except ValueError:
        offset = -1
    if not path or not 0 <= offset < 2**63 or offset % WORD_BYTES:
        raise InputError(
            f"{named('port', url)}: write {PREFIX}PATH or {PREFIX}PATH@OFFSET, where the offset "
            f"is a multiple of 4, as in {PREFIX}/dev/mem@0x43c00000"
        )
    return path, offset
