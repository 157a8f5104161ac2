"""Runs jobs on a core through its registers, whether the core is simulated or on a board."""

import threading
from collections.abc import Sequence

from bitsde.base.exceptions import ToolError
from bitsde.base.option_names import named
from bitsde.compiler.design import Design
from bitsde.compiler.interface.histogram import Bins, Counts, HistogramMap, Readout
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.interface.registers import ABORT, BUSY, IGNORED, MAGIC, RegisterMap
from bitsde.compiler.interface.sums import Sums

from .connection import Bus, DeviceReset


def identify(bus: Bus, registers: RegisterMap) -> tuple[str, int]:
    """Read the core's design hash and number of lanes, whose addresses are the same in any core."""
    wanted = [registers[name] for name in ("magic", "design", "lanes")]
    words = bus.read(address for register in wanted for address in register.addresses)
    magic, digest, lanes = (register.join(words) for register in wanted)
    if magic != MAGIC:
        raise ToolError("the device is not a bitsde core")
    return f"{digest:016x}", lanes


def whole(sums: Sums, job: Job, status: int) -> Sums:
    """`sums`, if they are those of all of `job`."""
    if status & IGNORED or sums.moments.count != job.count:
        raise ToolError(f"the core took {sums.moments.count} of {job.count} samples")
    return sums


class Driver:
    """A sampler that runs its jobs on a core, one at a time."""

    def __init__(self, design: Design, bus: Bus) -> None:
        self.design, self.bus = design, bus
        self.registers = RegisterMap(design)
        self._lock = threading.Lock()
        self._closed = False
        found, _ = identify(bus, self.registers)
        if found != design.digest:
            raise ToolError(
                f"the core holds design {found}, but this problem with these options is design "
                f"{self.design.digest}; give the options that it was built with, or build it anew"
            )
        self.bus.write(self.registers["control"].split(ABORT))  # an earlier run may have left a job
        self._wait()

    def _wait(self, also: Sequence[int] = ()) -> dict[int, int]:
        """Wait until the core is idle, and return its status word and the words at `also`."""
        status = self.registers["status"]
        while status.join(words := self.bus.read([*status.addresses, *also])) & BUSY:
            if self._closed:
                raise ToolError("the run was stopped")
            self.bus.pause()
        return words

    def __call__(self, job: Job, registers: RegisterMap | None = None) -> Sums:
        """Run `job`. The `registers` of another design give the core other parameter values."""
        with self._lock:
            return self._run(job, registers or self.registers)

    def _run(self, job: Job, registers: RegisterMap) -> Sums:
        self.bus.write(registers.job_writes(job))
        words = self._wait(self.registers.result_addresses)
        return whole(self.registers.sums(words), job, self.registers["status"].join(words))

    def close(self) -> None:
        """Make any thread that waits for a job give up. After this, the bus may be closed."""
        self._closed = True
        with self._lock:
            pass


class HistogramDriver(Driver):
    """A driver for a core with a histogram. It returns `Counts` at the edges of `bins`."""

    def __init__(self, design: Design, bus: Bus, bins: Bins) -> None:
        super().__init__(design, bus)
        registers = HistogramMap(design)
        if not registers["bins"].join(bus.read(registers["bins"].addresses)):
            raise ToolError(f"the core has no histogram; build it with {named('histogram', True)}")
        self._readout = Readout(registers, bins)
        bus.write(self._readout.writes)

    def _run(self, job: Job, registers: RegisterMap) -> Counts:
        sums, settings = super()._run(job, registers), dict(self._readout.writes)
        words = self.bus.read([*self._readout.addresses, *settings])
        if not settings.items() <= words.items():  # a mapped bus shows a reset in no other way
            raise DeviceReset("the device was reset")
        below = self._readout.below(words, total=0 if job.has_coarse_path else job.count)
        return Counts(**vars(sums), samples=job.count, below=below)


def driver_for(design: Design, bus: Bus, bins: Bins | None) -> Driver:
    return HistogramDriver(design, bus, bins) if bins else Driver(design, bus)
