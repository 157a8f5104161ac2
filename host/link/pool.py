"""The board back end: the devices of a run, each taking the next job when it is free."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, closing, contextmanager
from queue import SimpleQueue

from bitsde.base.exceptions import InputError, ToolError, require_integer
from bitsde.base.option_names import named
from bitsde.base.outputs import PathLike
from bitsde.compiler.design import Design
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.interface.link_format import DEFAULT_BAUD
from bitsde.compiler.interface.sums import Sampler, Sums
from bitsde.options import Progress
from bitsde.reference.mlmc.hierarchy import Runner, Task

from .device import Device, Stopped
from .matching import Wanted
from .port import SerialPort
from .protocol import LinkError
from .traffic import Traffic

LEAST_BAUD, MOST_BAUD = 9600, 12_000_000


class Pool:
    """A sampler that gives each job to the next free device.

    The devices may differ in their number of lanes. `design` is that of the first one. A device
    that fails takes no more jobs, and the others run the one that it had.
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

    def __call__(self, job: Job, design: Design | None = None) -> Sums:
        while (url := self._free.get()) not in self.failures:
            try:
                return self._devices[url](job, design)
            except Stopped:
                raise
            except ToolError as error:
                self.failures[url] = f"{url}: {error}"
            finally:
                # The last device to fail goes back too, to tell every waiting job.
                if url not in self.failures or len(self.failures) == len(self._devices):
                    self._free.put(url)
        self._free.put(url)
        raise ToolError("; ".join(self.failures.values()))

    def beside(self, on_cpu: Runner, progress: Progress) -> Runner:
        """A runner that gives the pool's tasks to the devices, and all others to `on_cpu`."""

        def is_ours(sampler: Sampler) -> bool:
            return getattr(sampler, "func", sampler) is self  # a `partial` adds another design

        def run(tasks: list[Task]) -> list[Sums]:
            ours = {self._threads.submit(who, job): job for who, job in tasks if is_ours(who)}
            others = iter(list(on_cpu([task for task in tasks if not is_ours(task[0])])))
            done, total = 0, sum(job.steps for job in ours.values())
            progress("sampling on the board", done, total)
            for future in as_completed(ours):
                future.result()
                done += ours[future].steps
                progress("sampling on the board", done, total)
            results = (future.result() for future in ours)
            return [next(results if is_ours(who) else others) for who, _ in tasks]

        return run

    def close(self) -> None:
        for device in self._devices.values():
            device.stop()
        self._threads.shutdown(cancel_futures=True)


@contextmanager
def open_pool(
    wanted: Wanted, ports: PathLike | Sequence[PathLike] | None, baud: int | None
) -> Iterator[Pool]:
    """Open each of `ports`, check the device behind it, and yield them all as one sampler."""
    urls, baud = _urls(ports), DEFAULT_BAUD if baud is None else baud
    require_integer(named("baud"), baud, LEAST_BAUD, MOST_BAUD)
    with ExitStack() as stack:
        devices = {}
        for url in urls:
            with _naming(url):
                port = stack.enter_context(closing(SerialPort(url, baud)))
                try:
                    devices[url] = Device(wanted, port)
                except LinkError as error:
                    advice = f"is the board programmed, and built for {named('baud', baud)}?"
                    raise LinkError(f"{error}; {advice}") from None
        yield stack.enter_context(closing(Pool(devices)))


def _urls(ports: PathLike | Sequence[PathLike] | None) -> list[str]:
    if not ports:
        example = named("port", "/dev/ttyUSB0")
        raise InputError(f"{named('backend', 'board')} needs {named('port')}, such as {example}")
    listed = ports if isinstance(ports, list | tuple) else [ports]
    urls = list[str]()
    for port in listed:
        if not port or not isinstance(port, str | os.PathLike):
            raise InputError(f"{named('port')} must be a path or a URL, not {port!r}")
        if (url := os.fspath(port)) in urls:
            raise InputError(f"{named('port', url)} is given twice")
        urls.append(url)
    return urls


@contextmanager
def _naming(url: str) -> Iterator[None]:
    """Put `url` before the message of a `ToolError`, so that it says which board failed."""
    try:
        yield
    except ToolError as error:
        raise ToolError(f"{url}: {error}") from None
