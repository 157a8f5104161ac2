"""Runs jobs side by side. Sums are exact, so the result does not depend on who ran what."""

import os
from collections.abc import Iterator, Mapping
from concurrent.futures import BrokenExecutor, CancelledError, Executor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypedDict

from bitsde.base.exceptions import InputError, ToolError, require_integer
from bitsde.compiler.interface.sums import Sums
from bitsde.options import Progress
from bitsde.reference.mlmc.hierarchy import Runner, Task

MAX_WORKERS = 1024
_CONNECT_SECONDS = 10


class WorkerOptions(TypedDict, total=False):
    """At most one: a number of threads, any executor, or the address of a Dask scheduler."""

    workers: int | None
    executor: Executor | None
    scheduler: str | None


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def open_runner(options: Mapping[str, Any], progress: Progress) -> Iterator[Runner]:
    with _open_executor(options) as executor:

        def run(tasks: list[Task]) -> Iterator[Sums]:
            futures = [executor.submit(sampler, job) for sampler, job in tasks]
            done, total = 0, sum(job.steps for _, job in tasks)
            activity = f"sampling up to level {max((job.level for _, job in tasks), default=0)}"
            try:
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
def _open_executor(options: Mapping[str, Any]) -> Iterator[Executor]:
    given = [name for name in WorkerOptions.__annotations__ if options.get(name) is not None]
    if len(given) > 1:
        raise InputError(f"give either {given[0]} or {given[1]}, not both")
    if given not in ([], ["workers"]) and options.get("backend") in ("icarus", "verilator"):
        raise InputError(f"a simulator runs on this machine, so it takes no {given[0]}")
    if given == ["executor"]:
        if not isinstance(options["executor"], Executor):
            raise InputError("executor must be a concurrent.futures.Executor")
        yield options["executor"]
    elif given == ["scheduler"]:
        with _dask_executor(options["scheduler"]) as executor:
            yield executor
    else:
        workers = options["workers"] if given else usable_cores()
        require_integer("--workers", workers, 1, MAX_WORKERS)
        threads = ThreadPoolExecutor(workers)  # enough, as the kernels release the lock
        try:
            yield threads
        finally:
            threads.shutdown(wait=False, cancel_futures=True)


@contextmanager
def _dask_executor(address: str) -> Iterator[Executor]:
    """Dask gives the jobs of a lost worker to another."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise ToolError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"--scheduler: {error}") from None
    except OSError:
        raise ToolError(f"no Dask scheduler answers at {address}") from None
    with client:
        try:
            yield client.get_executor(pure=False)
        except (KilledWorker, CancelledError) as error:
            raise ToolError(f"the Dask cluster gave up a job: {error}") from None
