"""The queue, with which a core runs many jobs on its own: its registers and its memory.

The host fills the memory with entries. An entry is a head, followed by words for consecutive
registers. If the head has the bit `RUN`, the core then runs the job that its registers describe,
and stores the job's result registers. The results follow the last entry, job after job.
"""

from collections.abc import Iterable, Iterator, Mapping

from bitsde.base.exceptions import InputError

from .jobs import Job
from .registers import CYCLE_BITS, RegisterMap
from .sums import Sums

FIRST_WORD = 4096  # the address of the memory
QUEUE_SIZES = (0, 512, 1024, 2048, 4096)
FIELD_BITS = 12  # a head holds the first register's address, and from `LENGTH_SHIFT` up the count
LENGTH_SHIFT = 16
RUN = 1 << 31

# The address of the queue's registers. Other cores leave it free, so `queue_words` reads 0 there.
SIZE_ADDRESS = 20


def add_queue(registers: RegisterMap, words: int) -> None:
    if (needed := _job_words(registers)) > words:
        raise InputError(f"a job of this design takes {needed} words, and the queue has {words}")
    size = f"The words in the queue's memory, which starts at word {FIRST_WORD}."
    registers.add("queue_words", 16, size, at=SIZE_ADDRESS)
    registers.add("queue_jobs", 16, "The number of jobs that the queue has finished.")
    registers.add("queue_cycles", CYCLE_BITS, "The clocks from the queue's start to its end.")
    start = "Write the number of words that hold entries, to run them."
    registers.add("queue_start", 16, start, writable=True)
    registers.memories[range(FIRST_WORD, FIRST_WORD + words)] = True
    registers.queue_words = words


def _job_words(registers: RegisterMap) -> int:
    """Its results, and at most a head for each register that it sets."""
    return len(registers.result_addresses) + sum(
        1 + x.words for x in registers.values() if x.writable
    )


def runs(addresses: Iterable[int]) -> Iterator[range]:
    """The addresses in their order, as runs of consecutive ones."""
    run = range(0)
    for address in addresses:
        if run and address != run.stop:
            yield run
            run = range(0)
        run = range(run.start if run else address, address + 1)
    if run:
        yield run


class Batch:
    """Jobs that fit the queue of `registers` together. Each sets only what the last one left
    different."""

    def __init__(self, registers: RegisterMap) -> None:
        self.registers, self.jobs, self._entries = registers, list[Job](), list[int]()
        self._held: dict[int, int] = {}
        self._result_words = len(registers.result_addresses)

    def add(self, job: Job, settings: Mapping[int, int]) -> bool:
        """Add a job, given the words of its registers by address, unless there is no room."""
        changed = [at for at, word in sorted(settings.items()) if self._held.get(at) != word]
        spans, entries = list(runs(changed)) or [range(0)], []
        for span in spans:
            head = span.start | len(span) << LENGTH_SHIFT | RUN * (span is spans[-1])
            entries += [head, *(settings[address] for address in span)]
        if self._end + len(entries) + self._result_words > FIRST_WORD + self.registers.queue_words:
            return False
        self.jobs.append(job)
        self._entries += entries
        self._held |= settings
        return True

    @property
    def _end(self) -> int:
        return FIRST_WORD + len(self._entries) + len(self.jobs) * self._result_words

    @property
    def writes(self) -> list[tuple[int, int]]:
        """Those that fill the queue and start it."""
        start = self.registers["queue_start"].split(len(self._entries))
        return [*enumerate(self._entries, FIRST_WORD), *start]

    @property
    def result_addresses(self) -> range:
        return range(FIRST_WORD + len(self._entries), self._end)

    def sums(self, words: Mapping[int, int]) -> Iterator[Sums]:
        """The jobs' results, from the words at `result_addresses`."""
        own = self.registers.result_addresses
        for first in self.result_addresses[:: self._result_words]:
            yield self.registers.sums({at: words[first + n] for n, at in enumerate(own)})
