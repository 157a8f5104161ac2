"""The board back end: the devices of a run, each taking the next job when it is free."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, closing, contextmanager
from queue import SimpleQueue

from bitsde.base.exceptions import InputError, ToolError, require_integer
from bitsde.base.option_names import named
from bitsde.base.outputs import PathLike
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.interface.link_format import DEFAULT_BAUD
from bitsde.compiler.interface.sums import Sums
from bitsde.options import Progress
from bitsde.reference.mlmc.hierarchy import Runner, Task

from .device import Device
from .matching import Wanted
from .port import SerialPort
from .protocol import LinkError

LEAST_BAUD, MOST_BAUD = 9600, 12_000_000


class Pool:
    """A sampler that gives each job to the next free device.

    The devices may differ in their number of lanes. `design` is that of the first one.
    """

    def __init__(self, devices: dict[str, Device]) -> None:
        self.design = next(iter(devices.values())).design
        self._devices, self._free = devices, SimpleQueue[str]()
        for url in devices:
            self._free.put(url)
        self._threads = ThreadPoolExecutor(len(devices))
        self._failure: ToolError | None = None

    def __call__(self, job: Job) -> Sums:
        url = self._free.get()
        try:
            if self._failure:  # fail at once, or each waiting job would run into a time-out
                raise self._failure
            with _naming(url):
                return self._devices[url](job)
        except ToolError as error:
            self._failure = self._failure or error
            raise
        finally:
            self._free.put(url)

    def beside(self, on_cpu: Runner, progress: Progress) -> Runner:
        """A runner that gives the pool's tasks to the devices, and all others to `on_cpu`."""

        def run(tasks: list[Task]) -> list[Sums]:
            ours = {self._threads.submit(self, job): job for who, job in tasks if who is self}
            others = iter(list(on_cpu([task for task in tasks if task[0] is not self])))
            done, total = 0, sum(job.steps for job in ours.values())
            progress("sampling on the board", done, total)
            for future in as_completed(ours):
                future.result()
                done += ours[future].steps
                progress("sampling on the board", done, total)
            results = (future.result() for future in ours)
            return [next(results if who is self else others) for who, _ in tasks]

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
