"""Runs jobs side by side. Sums are exact, so the result does not depend on who ran what."""

import os
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated

from bitsde.base.exceptions import InputError, ToolError
from bitsde.base.option_groups import OptionGroup, declarations_of
from bitsde.base.option_kinds import Option, PythonObject, Whole
from bitsde.base.option_names import named
from bitsde.compiler.interface.sums import Sums
from bitsde.options import Progress
from bitsde.reference.mlmc.hierarchy import Runner, Task, begun

MAX_WORKERS = 1024
_CONNECT_SECONDS = 10


WorkersOption = Annotated[
    int | None,
    Whole(
        1,
        MAX_WORKERS,
        metavar="N",
        help="The threads that take samples. No result depends on it.",
        unset="all cores",
    ),
]


@dataclass(frozen=True, kw_only=True)
class WorkerOptions(OptionGroup):
    """Who runs the jobs. At most one of these may be given."""

    title = "Workers"

    workers: WorkersOption = None
    executor: Annotated[
        Executor | None,
        PythonObject(help="A `concurrent.futures.Executor` that runs the jobs.", see="scaling.md"),
    ] = None
    scheduler: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="Run the jobs on this Dask cluster.", see="scaling.md"),
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        given = [name for name in declarations_of(WorkerOptions) if vars(self)[name] is not None]
        if len(given) > 1:
            raise InputError(f"give either {named(given[0])} or {named(given[1])}, not both")
        if not isinstance(self.executor, Executor | None):
            raise InputError("executor must be a concurrent.futures.Executor")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def open_runner(options: WorkerOptions, progress: Progress) -> Iterator[Runner]:
    with _open_executor(options) as executor:

        @begun
        def run(tasks: list[Task]) -> Iterator[Sums]:
            futures = [executor.submit(sampler, job) for sampler, job in tasks]
            done, total = 0, sum(job.steps for _, job in tasks)
            activity = f"sampling up to level {max((job.level for _, job in tasks), default=0)}"
            try:
                yield Sums()
                for future, (_, job) in zip(futures, tasks, strict=True):
                    progress(activity, done, total)
                    yield future.result()
                    done += job.steps
            except BrokenExecutor as error:
                raise ToolError(f"the workers stopped: {error}") from None
            finally:
                for future in futures:
                    future.cancel()

        yield run


@contextmanager
def _open_executor(options: WorkerOptions) -> Iterator[Executor]:
    if options.executor is not None:
        yield options.executor
    elif options.scheduler is not None:
        with _dask_executor(options.scheduler) as executor:
            yield executor
    else:
        # Threads are enough, as the kernels release the interpreter's lock.
        threads = ThreadPoolExecutor(options.workers or usable_cores())
        try:
            yield threads
        finally:
            threads.shutdown(wait=False, cancel_futures=True)


@contextmanager
def _dask_executor(address: str) -> Iterator[Executor]:
    """An executor on a Dask cluster, which gives the jobs of a lost worker to another."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise ToolError(
            f"{named('scheduler')} needs Dask: pip install 'dask[distributed]'"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"{named('scheduler')}: {error}") from None
    except OSError:
        raise ToolError(f"no Dask scheduler answers at {address}") from None
    with client:
        try:
            yield client.get_executor(pure=False)
        except (KilledWorker, CancelledError) as error:
            raise ToolError(f"the Dask cluster gave up a job: {error}") from None
