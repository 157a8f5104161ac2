"""The core's register map. The gateware, the driver, the benches and the exports all read it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from bitsde.compiler.design import Design
from bitsde.compiler.fixed.datapath import fault_names
from bitsde.compiler.noise.bit_layout import WORD_BITS

from . import stored_options
from .jobs import LEVEL_BITS, MAX_COUNT, STREAM_BITS, TERM_BITS, Job
from .sums import Moments, Sums

MAGIC = int.from_bytes(b"bsde")
COUNT_BITS = MAX_COUNT.bit_length()
CYCLE_BITS = 64
START, ABORT, CLEAR_IRQ = 1, 2, 4  # bits of `control`, as it is written
# As it is read, it says which of the optional registers exist. A bus answers an address without a
# register with an error, so a driver cannot just try them. Cores of earlier releases read 0 here.
HAS_OPTIONS, HAS_QUEUE, HAS_HISTOGRAM = 256, 512, 1024
BUSY, IGNORED = 1, 2  # bits of `status`
FLAGS = {
    "status": {"busy": BUSY, "ignored": IGNORED},
    "control": {"start": START, "abort": ABORT, "clear_irq": CLEAR_IRQ}
    | {"has_options": HAS_OPTIONS, "has_queue": HAS_QUEUE, "has_histogram": HAS_HISTOGRAM},
}
WRITE_ONLY = ("queue_start",)
WORD_BYTES = WORD_BITS // 8

_RESULTS = 32
_COEFFICIENTS = 64
# With several outputs, the results lie around this address, which is that of the first one's `sum`.
_OUTPUT_SUMS, _COMMON_RESULT_WORDS = 2048, 5
OUTPUT_WORDS = 8  # from one output's sums to the next one's


@dataclass(frozen=True)
class Register:
    """One register. `address` counts 32-bit words, and a wide one starts with its lowest word."""

    name: str
    address: int
    width: int
    writable: bool
    description: str
    signed: bool = False
    words: int = 1

    @property
    def addresses(self) -> range:
        return range(self.address, self.address + self.words)

    def split(self, value: int) -> list[tuple[int, int]]:
        """The pairs of address and word that store `value`."""
        shifts = range(0, self.words * WORD_BITS, WORD_BITS)
        return [(self.address + n // WORD_BITS, (value >> n) % 2**WORD_BITS) for n in shifts]

    def join(self, words: Mapping[int, int], output: int = 0) -> int:
        """The register's value, from `words` by address. Signed registers read sign-extended."""
        content = b"".join(
            words[address + OUTPUT_WORDS * output].to_bytes(4, "little")
            for address in self.addresses
        )
        return int.from_bytes(content, "little", signed=self.signed)


class RegisterMap(Mapping[str, Register]):
    """A design's registers by name. Only the coefficients' addresses depend on the design, and the
    results' on whether it has several outputs."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self._registers: dict[str, Register] = {}
        self._next = 0
        self.memories: dict[range, bool] = {}  # the addresses of each, and whether it is writable
        self.queue_words = 0
        self.add("magic", 32, "The letters 'bsde'.")
        self.add("design", 64, "A hash of the design.")
        self.add("lanes", 16, "The number of lanes.")
        self.add("status", 2, "Bit 0: busy. Bit 1: a write or a start was ignored.")
        control = (
            "Write 1 to start a job, 2 to abort it, 4 to clear irq. Bits 8, 9 and 10 read 1 if the "
            "core has the register options, a queue and a histogram."
        )
        self.add("control", HAS_HISTOGRAM.bit_length(), control, writable=True)
        self.add("level", LEVEL_BITS, "The fine path takes 2^level steps.", writable=True)
        self.add("coupled", 1, "1 subtracts the coarse path; 0 on level 0.", writable=True)
        self.add("count", COUNT_BITS, "The number of samples to take.", writable=True)
        self.add("seed", 64, "The seed of the run.", writable=True)
        stream = f"The job's stream, with its term from bit {STREAM_BITS} up."
        self.add("stream", STREAM_BITS + TERM_BITS, stream, writable=True)
        options = "The design options, in a code for bitsde's driver."
        self.add("options", stored_options.OPTION_WORDS * WORD_BITS, options)

        difference, faults = difference_bits(design), design.datapath.payoff.outputs["faults"]
        results = _RESULTS if design.outputs == 1 else _OUTPUT_SUMS - _COMMON_RESULT_WORDS
        self.add("samples", COUNT_BITS, "The number of samples in the sums.", at=results)
        self.add("overflows", COUNT_BITS, "The number of samples with a fault.")
        self.add("faults", faults.width, "Which faults occurred, a bit for each.")
        self.add("cycles", CYCLE_BITS, "The clocks that the job took.")
        self.add("sum", difference + COUNT_BITS, "The sum of the samples.", signed=True, words=3)
        squares = 2 * difference + COUNT_BITS
        self.add("sum_of_squares", squares, "The sum of their squares.", words=4)
        if design.outputs > 1:
            self.memories[range(self._next, self.result_addresses.stop)] = False

        self._next = _COEFFICIENTS
        for path in ("fine", "coarse"):
            for each in design.datapath.coefficients:
                raw, text = each.value.raw, f"A coefficient of the {path} path."
                self.add(f"{path}_{each.name}", raw.width, text, writable=True, signed=raw.signed)

    @property
    def address_bits(self) -> int:
        spans = (*self.memories, *(each.addresses for each in self.values()))
        return max(each[-1] for each in spans).bit_length()

    @property
    def constants(self) -> dict[str, int]:
        """The registers that identify the core, with their values."""
        design = self.design
        options = stored_options.encode(design.options, design.problem)
        identity = {"magic": MAGIC, "design": int(design.digest, 16), "options": options}
        return identity | {"lanes": design.options.lanes}

    @property
    def parts(self) -> int:
        """What a read of `control` gives."""
        return HAS_OPTIONS | HAS_QUEUE * ("queue_words" in self) | HAS_HISTOGRAM * ("bins" in self)

    def add(
        self,
        name: str,
        width: int,
        description: str,
        *,
        writable: bool = False,
        signed: bool = False,
        words: int = 0,
        at: int | None = None,
    ) -> None:
        """Put a register at the address `at`, or else after the one before it."""
        words, self._next = words or -(-width // WORD_BITS), at or self._next
        self._registers[name] = Register(
            name, self._next, width, writable, description, signed, words
        )
        self._next += words

    def __getitem__(self, name: str) -> Register:
        return self._registers[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._registers)

    def __len__(self) -> int:
        return len(self._registers)

    def job_values(self, job: Job) -> dict[str, int]:
        """What each register must hold to run `job`."""
        self.design.check_core(job.level, job.has_coarse_path)
        values = {
            "level": job.level,
            "coupled": int(job.has_coarse_path),
            "count": job.count,
            "seed": job.seed,
            "stream": job.term << STREAM_BITS | job.stream,
        }
        for path in ("fine", "coarse"):
            coefficients = self.design.coefficients(job.level, coarse=path == "coarse")
            values |= {f"{path}_{name}": value for name, value in coefficients.items()}
        return values

    def job_words(self, job: Job) -> dict[int, int]:
        """The same as words, by address."""
        values = self.job_values(job)
        return dict(write for name, value in values.items() for write in self[name].split(value))

    def job_writes(self, job: Job) -> list[tuple[int, int]]:
        """The writes that set up `job` and, last of all, start it."""
        return [*self.job_words(job).items(), *self["control"].split(START)]

    @property
    def result_addresses(self) -> range:
        further = OUTPUT_WORDS * (self.design.outputs - 1)
        return range(self["samples"].address, self["sum_of_squares"].addresses.stop + further)

    def sums(self, words: Mapping[int, int]) -> Sums:
        """A finished job's result, from the words at `result_addresses`."""
        samples, overflows, faults, cycles = (
            self[name].join(words) for name in ("samples", "overflows", "faults", "cycles")
        )
        totals, datapath = (self["sum"], self["sum_of_squares"]), self.design.datapath
        rows = ([each.join(words, n) for each in totals] for n in range(self.design.outputs))
        bits, names = datapath.payoff_fraction_bits, fault_names(datapath.faults, faults)
        moments = [Moments.of_integers(samples, total, squares, bits) for total, squares in rows]
        return Sums(overflows=overflows, faults=names, cycles=cycles).with_outputs(moments)


def difference_bits(design: Design) -> int:
    """The width of fine − coarse, sign included. An absent coarse path counts as 0."""
    value = design.datapath.payoff.outputs["value"]
    return (max(value.high, 0) - min(value.low, 0)).bit_length() + 1
