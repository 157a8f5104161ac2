"""One board's core, which is tested before its first job and after each reset."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar

from bitsde.base.exceptions import ToolError
from bitsde.compiler.design import Design
from bitsde.compiler.interface.extras import Extras
from bitsde.compiler.interface.histogram import Counts
from bitsde.compiler.interface.job_queue import SIZE_ADDRESS, Batch
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.interface.registers import ABORT, RegisterMap
from bitsde.compiler.interface.sums import Sums
from bitsde.reference.cdf.binning import Binned
from bitsde.reference.kernels.samplers import Twin

from .connection import Connection, DeviceReset, Stopped
from .driver import Driver, driver_for, whole
from .matching import Wanted

MOST_RESETS = 5  # during one job

_CHECK_LEVEL = 6
_CHECK_SEED = 0x0123_4567_89AB_CDEF
_SLOW_CLOCK = 2e5  # Hz, until a job has shown the real one
_TIME_MARGIN = 16
_BATCH_CLOCKS = 2**30  # ten seconds or so, so that progress shows and checkpoints are written
_LEAST_WAIT, _LONGEST_WAIT = 1, 60  # seconds, before the host asks whether the board is still there
_LANES_PER_SUM = 8  # on the lowest levels, as few as one lane in this many may be working

Result = TypeVar("Result")
Order = tuple[Job, RegisterMap | None]  # the map gives the parameters' values, if not the design's


class Device:
    """Runs jobs on one board. Only one thread at a time may use it.

    A job always gives the same result, so one that is lost to a reset is simply run again.
    """

    def __init__(self, wanted: Wanted, link: Connection) -> None:
        self._link, self.traffic = link, link.traffic
        self._driver: Driver | None = None
        self._bins = wanted.bins
        self._clock = 0.0  # the fastest seen, in Hz
        self.design = self._despite_resets(lambda: wanted.on(self._link))
        # A histogram is read after each job, so it has no use for a queue.
        words = 0 if self._bins else self._despite_resets(self._queue_words)
        self._registers = Extras(queue_words=words).registers(self.design)
        self._run_queue = link.queue_of(words)
        self._despite_resets(self._checked)

    def __call__(self, job: Job) -> Sums:
        return next(self.run([(job, None)]))

    def run(self, orders: Sequence[Order]) -> Iterator[Sums]:
        """Yield the jobs' sums in their order. The queue takes as many at once as it can hold."""
        while orders:
            try:
                sums, cycles = self._despite_resets(partial(self._run_checked, orders))
            except Stopped:
                self._link.write(self._registers["control"].split(ABORT))
                raise
            self.traffic.steps += sum(job.steps for job, _ in orders[: len(sums)])
            self.traffic.cycles += cycles
            orders = orders[len(sums) :]
            yield from sums

    def stop(self) -> None:
        """Abort the job, from any thread."""
        self._link.deadline.stop.set()

    def _queue_words(self) -> int:
        return self._link.read([SIZE_ADDRESS])[SIZE_ADDRESS]

    def _despite_resets(self, action: Callable[[], Result]) -> Result:
        for _ in range(MOST_RESETS):
            try:
                self._link.deadline.allow(0)
                return action()
            except DeviceReset:
                self._driver = None
        raise ToolError(f"the device was reset {MOST_RESETS} times in one job; check its power")

    def _checked(self) -> Driver:
        """The driver, once the core has returned the twin's result for a test job."""
        if self._driver is None:
            driver, job = driver_for(self.design, self._link, self._bins), _check_job(self.design)
            (sums,), _ = self._run_first(driver, [(job, None)])
            if not self._matches_twin(sums, job):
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

    def _run_checked(self, orders: Sequence[Order]) -> tuple[list[Sums], int]:
        return self._run_first(self._checked(), orders)

    def _run_first(self, driver: Driver, orders: Sequence[Order]) -> tuple[list[Sums], int]:
        """The sums of as many of the jobs as the core takes at once, and its clocks for them."""
        batch, clocks, began = Batch(self._registers), 0, time.perf_counter()
        for job, registers in orders:
            clocks += _most_clocks(self.design, job)
            if not batch.add(job, (registers or self._registers).job_words(job)):
                break
            if clocks > _BATCH_CLOCKS:
                break
        seconds = clocks / (self._clock or _SLOW_CLOCK)
        self._link.deadline.allow(_TIME_MARGIN * seconds)
        if batch.jobs:
            sums, cycles = self._run_batch(batch, min(_LEAST_WAIT + 2 * seconds, _LONGEST_WAIT))
        else:
            sums = [driver(*orders[0])]
            cycles = sums[0].cycles
        self._clock = max(self._clock, cycles / (time.perf_counter() - began))
        return sums, cycles

    def _run_batch(self, batch: Batch, seconds: float) -> tuple[list[Sums], int]:
        outcome = [self._registers[name] for name in ("status", "queue_jobs", "queue_cycles")]
        reads = [*(at for each in outcome for at in each.addresses), *batch.result_addresses]
        words = self._run_queue(batch.writes, reads, seconds)
        status, finished, cycles = (each.join(words) for each in outcome)
        if finished != len(batch.jobs):
            raise ToolError(f"the core finished {finished} of {len(batch.jobs)} jobs")
        results = zip(batch.sums(words), batch.jobs, strict=True)
        return [whole(sums, job, status) for sums, job in results], cycles


def _check_job(design: Design) -> Job:
    """A short job that tests every lane, by having one block for each."""
    level = min(max(_CHECK_LEVEL, design.first_level + 1), design.options.max_level)
    count = design.options.lanes * design.block_samples(level)
    return Job(level=level, count=count, seed=_CHECK_SEED, coupled=level > design.coarsest_level)


def _most_clocks(design: Design, job: Job) -> int:
    """An upper bound on the clocks that `job` takes."""
    in_turn = job.count // max(1, design.options.lanes // _LANES_PER_SUM)
    return (in_turn + design.block_samples(job.level)) << max(job.level, 1)
