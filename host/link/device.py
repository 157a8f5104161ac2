"""One board's core as a sampler, which is tested before its first job and after each reset."""

import threading
import time
from collections.abc import Callable
from typing import TypeVar

from bitsde.base.exceptions import ToolError
from bitsde.compiler.design import Design
from bitsde.compiler.interface.histogram import Counts
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.interface.registers import ABORT, RegisterMap
from bitsde.compiler.interface.sums import Sums
from bitsde.reference.cdf.binning import Binned
from bitsde.reference.kernels.samplers import Twin

from .driver import Driver, driver_for
from .matching import Wanted
from .protocol import TIMEOUT, DeviceReset, Link, Port

MOST_RESETS = 5  # during one job

_CHECK_LEVEL = 6
_CHECK_SEED = 0x0123_4567_89AB_CDEF
_SLOW_CLOCK = 2e5  # Hz, until a job has shown the real one
_TIME_MARGIN = 16
_LANES_PER_SUM = 8  # on the lowest levels, as few as one lane in this many may be working

Result = TypeVar("Result")


class Stopped(ToolError):
    """The run has ended, through no fault of the device."""


class _TimedLink(Link):
    """A link that gives up waiting for a busy core at a deadline, or when `stop` is set."""

    def __init__(self, port: Port, timeout: float, stop: threading.Event) -> None:
        super().__init__(port, timeout=timeout)
        self._stop = stop
        self.allow(0)

    def allow(self, seconds: float) -> None:
        """Set the deadline to `seconds` from now, plus the link's time-out."""
        self._allowed = self.timeout + seconds
        self._deadline, self._late = time.monotonic() + self._allowed, False

    def pause(self) -> None:
        if self._stop.is_set():
            raise Stopped("the run was stopped")
        if self._late:
            raise ToolError(f"the core is still busy after {self._allowed:.0f} s; reset the board")
        self._late = time.monotonic() > self._deadline  # one more look, in case the host slept
        super().pause()


class Device:
    """A sampler that runs its jobs on one board. Only one thread at a time may call it.

    A job always gives the same result, so one that is lost to a reset is simply run again.
    """

    def __init__(self, wanted: Wanted, port: Port, *, timeout: float = TIMEOUT) -> None:
        self._stop = threading.Event()
        self._link = _TimedLink(port, timeout, self._stop)
        self.traffic = self._link.traffic
        self._driver: Driver | None = None
        self._bins = wanted.bins
        self._clock = 0.0  # the fastest seen, in Hz
        self.design = self._despite_resets(lambda: wanted.on(self._link))
        self._despite_resets(self._checked)

    def __call__(self, job: Job, design: Design | None = None) -> Sums:
        try:
            sums = self._despite_resets(lambda: self._run(self._checked(), job, design))
        except Stopped:
            self._link.write(RegisterMap(self.design)["control"].split(ABORT))
            raise
        self.traffic.steps += job.steps
        self.traffic.cycles += sums.cycles
        return sums

    def stop(self) -> None:
        """Abort the job, from any thread."""
        self._stop.set()

    def _despite_resets(self, action: Callable[[], Result]) -> Result:
        for _ in range(MOST_RESETS):
            try:
                self._link.allow(0)
                return action()
            except DeviceReset:
                self._driver = None
        raise ToolError(f"the device was reset {MOST_RESETS} times in one job; check its power")

    def _checked(self) -> Driver:
        """The driver, once the core has returned the twin's result for a test job."""
        if self._driver is None:
            driver, job = driver_for(self.design, self._link, self._bins), _check_job(self.design)
            if not self._matches_twin(self._run(driver, job), job):
                raise ToolError(
                    "the core's sums for a test job differ from the twin's; check the board's "
                    "clock and power, or build anew"
                )
            self._driver = driver
        return self._driver

    def _matches_twin(self, sums: Sums, job: Job) -> bool:
        twin = Twin(self.design)
        if self._bins and isinstance(sums, Counts):
            return bool((sums.below == Binned(twin, self._bins)(job).below).all())
        return sums == twin(job)

    def _run(self, driver: Driver, job: Job, design: Design | None = None) -> Sums:
        self._link.allow(
            _TIME_MARGIN * _most_clocks(self.design, job) / (self._clock or _SLOW_CLOCK)
        )
        began = time.perf_counter()
        sums = driver(job, design)
        self._clock = max(self._clock, sums.cycles / (time.perf_counter() - began))
        return sums


def _check_job(design: Design) -> Job:
    """A short job that tests every lane, by having one block for each."""
    level = min(max(_CHECK_LEVEL, design.first_level + 1), design.options.max_level)
    count = design.options.lanes * design.block_samples(level)
    return Job(level=level, count=count, seed=_CHECK_SEED, coupled=level > design.coarsest_level)


def _most_clocks(design: Design, job: Job) -> int:
    """An upper bound on the clocks that `job` takes."""
    in_turn = job.count // max(1, design.options.lanes // _LANES_PER_SUM)
    return (in_turn + design.block_samples(job.level)) << max(job.level, 1)
