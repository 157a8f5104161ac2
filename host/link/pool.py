"""The board back end: the devices of a run, each taking the next job when it is free."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from queue import SimpleQueue

from bitsde.base.exceptions import ToolError
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.interface.registers import RegisterMap
from bitsde.compiler.interface.sums import Sums
from bitsde.options import Progress
from bitsde.reference.mlmc.hierarchy import Runner, Task, begun

from .connection import Stopped
from .device import Device, Order
from .matching import Wanted
from .other_values import WithOtherValues
from .traffic import Traffic
from .transports import connections

_SHARE_STEPS = 2**30

Share = list[tuple[Order, Future[Sums]]]


class Pool:
    """A sampler whose devices share the jobs.

    The devices may differ in their number of lanes. `design` is that of the first one. A device
    that fails takes no more jobs, and the others run those that it had.
    """

    def __init__(self, devices: dict[str, Device]) -> None:
        self.design = next(iter(devices.values())).design
        self.failures: dict[str, str] = {}  # by the device's URL
        self._devices, self._free = devices, SimpleQueue[str]()
        for url in devices:
            self._free.put(url)
        self._threads = ThreadPoolExecutor(len(devices))

    @property
    def traffic(self) -> Traffic:
        return sum((device.traffic for device in self._devices.values()), Traffic())

    def __call__(self, job: Job, registers: RegisterMap | None = None) -> Sums:
        result = Future[Sums]()
        self._run([((job, registers), result)])
        return result.result()

    def _run(self, share: Share) -> None:
        """Run the jobs on the next free device, and give each its result or an exception."""
        try:
            while share := [each for each in share if not each[1].done()]:
                with self._next_device() as device:
                    results = device.run([order for order, _ in share])
                    for (_, future), sums in zip(share, results, strict=True):
                        future.set_result(sums)
        except Exception as error:
            for _, future in share:
                if not future.done():
                    future.set_exception(error)

    @contextmanager
    def _next_device(self) -> Iterator[Device]:
        """Lend a device, and give it up if it fails."""
        if (url := self._free.get()) in self.failures:
            self._free.put(url)
            raise ToolError("; ".join(self.failures.values()))
        try:
            yield self._devices[url]
        except Stopped:
            raise
        except ToolError as error:
            self.failures[url] = f"{url}: {error}"
        finally:
            # The last device to fail goes back too, to tell every job that waits for one.
            if url not in self.failures or len(self.failures) == len(self._devices):
                self._free.put(url)

    def beside(self, on_cpu: Runner, progress: Progress) -> Runner:
        """A runner that gives the pool's tasks to the devices, and all others to `on_cpu`."""

        @begun
        def run(tasks: list[Task]) -> Iterator[Sums]:
            orders = enumerate(map(self._order_for, tasks))
            ours = {number: (order, Future[Sums]()) for number, order in orders if order}
            for share in _shares(list(ours.values()), len(self._devices) - len(self.failures)):
                self._threads.submit(self._run, share)
            on_their_way = on_cpu([task for n, task in enumerate(tasks) if n not in ours])
            yield Sums()
            others = iter(list(on_their_way))
            done, total = 0, sum(job.steps for (job, _), _ in ours.values())
            for number, (_, job) in enumerate(tasks):
                if number in ours:
                    progress("sampling on the board", done, total)
                    done += job.steps
                yield ours[number][1].result() if number in ours else next(others)

        return run

    def _order_for(self, task: Task) -> Order | None:
        """What a device has to do, if the task is the pool's."""
        sampler, job = task
        if isinstance(sampler, WithOtherValues) and sampler.core is self:
            return job, sampler.registers
        return (job, None) if sampler is self else None

    def close(self) -> None:
        for device in self._devices.values():
            device.stop()
        self._threads.shutdown(cancel_futures=True)


@contextmanager
def open_pool(wanted: Wanted, ports: object, baud: int | None) -> Iterator[Pool]:
    """Open each of `ports`, check the device behind it, and yield them all as one sampler."""
    with ExitStack() as stack:
        devices = {}
        for name, connection in connections(ports, RegisterMap(wanted.design), baud).items():
            with _naming(name):
                devices[name] = Device(wanted, stack.enter_context(connection))
        yield stack.enter_context(closing(Pool(devices)))


def _shares(jobs: Share, devices: int) -> Iterator[Share]:
    """Cut a round into parts for the devices. A long round has several parts for each, so that a
    faster device can take more of them."""
    total = sum(job.steps for (job, _), _ in jobs)
    most = min(total / devices, _SHARE_STEPS) if devices > 1 else total
    first = steps = 0
    for end, ((job, _), _) in enumerate(jobs, start=1):
        if (steps := steps + job.steps) >= most or end == len(jobs):
            yield jobs[first:end]
            first, steps = end, 0


@contextmanager
def _naming(url: str) -> Iterator[None]:
    """Put `url` before the message of a `ToolError`, so that it says which board failed."""
    try:
        yield
    except ToolError as error:
        raise ToolError(f"{url}: {error}") from None
