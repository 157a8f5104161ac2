"""The journal behind every checkpoint, and the file in which `estimate` stores it.

The estimator is deterministic, so to resume is to run it again and answer from the journal whatever
it has asked before. A run under other rules or on another core cannot be replayed: `earlier_runs`
gives its result again from the sums that it finished with.
"""

import hashlib
import json
import os
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bitsde.base.exceptions import InputError
from bitsde.base.outputs import PathLike, output_file, writing
from bitsde.compiler.design import Design
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.interface.sums import Sums
from bitsde.options import seed_or_fresh
from bitsde.reference.mlmc.hierarchy import Level, Task

from .backends import Backend
from .earlier_runs import EarlierRun
from .stored_runs import (
    RULES,
    core_name,
    decode,
    encode,
    has_left_the_core,
    identity,
    job_name,
    require_the_same_run,
    restore,
    set_aside,
    stored_options,
    summed_by_term,
    term_name,
)

FORMAT, VERSION = "bitsde checkpoint", 1
_SECONDS_BETWEEN_SAVES = 1

Entries = dict[str, Any]
Record = Callable[[Job, Sums], None]  # is told each result as soon as it is there


class Journal(ABC):
    """What one estimate takes from a checkpoint, and adds to it. A subclass stores that in a file.

    `design` is the one asked for, before any restart. `jobs` has the stored sums by `job_name`.
    """

    earlier: EarlierRun | None  # the run to the same accuracy, if it cannot be replayed

    def __init__(self, path: Path, design: Design, jobs: Entries) -> None:
        self._jobs, self._start = jobs, Entries()
        self._maker = {"rules": RULES, "design": core_name(design)}  # a replay needs the same
        cores = {name.split()[0] for name in jobs}
        self.warnings = [set_aside(path)] if cores and self._maker["design"] not in cores else []

    @abstractmethod
    def _store(self, name: str, entry: Entries) -> None:
        """Store a job that has just joined the others."""

    @abstractmethod
    def finish(self, run: Entries) -> None:
        """Store what `finished_run` has made."""

    def _save(self) -> None:  # noqa: B027
        """Write whatever `_store` has held back."""

    def recorder(self, design: Design) -> Record:
        core = core_name(design)

        def record(job: Job, sums: Sums) -> None:
            if (name := job_name(core, job)) not in self._jobs:
                self._jobs[name] = encode(sums)
                self._store(name, self._jobs[name])

        return record

    def around(self, backend: Backend) -> Backend:
        """`backend`, changed to record each job and to skip those that the file holds."""
        core, record = core_name(backend.design), self.recorder(backend.design)

        def run(tasks: list[Task]) -> Iterator[Sums]:
            if missing := [task for task in tasks if job_name(core, task[1]) not in self._jobs]:
                try:
                    for (_, job), sums in zip(missing, backend.runner(missing), strict=True):
                        record(job, sums)
                except BaseException:
                    self._save()
                    raise
            return (decode(self._jobs[job_name(core, job)]) for _, job in tasks)

        return _Continued(**vars(replace(backend, runner=run)), start=self._start)


def head_of(
    path: Path,
    form: str,
    read: Callable[[], Any],
    design: Design,
    backend: str | None,
    seed: int | None,
) -> Entries:
    """What names the run in a file of this `form`. Unless the file is new, `read` finds it."""
    if not (path.exists() and path.stat().st_size):
        head = {"format": form, "version": VERSION, "run": identity(design, backend)}
        return head | {"seed": seed_or_fresh(seed), "given": list(design.given)}
    try:
        head = read()
        is_ours, is_later = head["format"] == form, head["version"] > VERSION
    except (ValueError, KeyError, TypeError, RecursionError):
        is_ours = False
    if not is_ours:
        raise InputError(f"{path} is damaged, or is no {form}")
    if is_later:
        raise InputError(f"{path} needs a later bitsde: it has version {head['version']}")
    require_the_same_run(path, head, design, backend, seed)
    return head


class Checkpoint(Journal):
    """The JSON file of a run to `eps`, which starts from the sums of the last one to a larger ε.

    When the rules or the core change, the file's finished runs are settled, and every later run on
    the same core inherits all its samples.
    """

    def __init__(
        self, file: PathLike, design: Design, backend: str | None, eps: float, seed: int | None
    ) -> None:
        self.path, self.eps, self._saved_at = output_file(file), eps, 0.0
        self._content = content = head_of(self.path, FORMAT, self._read, design, backend, seed)
        self.seed: int = content["seed"]
        jobs, finished = content.setdefault("jobs", {}), content.setdefault("finished", [])
        super().__init__(self.path, design, jobs)
        if not self._maker.items() <= content.items():
            content |= self._maker | {"inherited": summed_by_term(jobs), "settled": list(finished)}
        settled = (each for each in content["settled"] if each["eps"] == eps)
        entry = {"options": stored_options(content), "edition": 0} | next(settled, {})
        first_core = next(iter(jobs), "").partition(" ")[0]
        self.earlier = EarlierRun.of(entry, first_core) if "terms" in entry else None
        coarser = [each for each in finished if each["eps"] > eps]
        start = min(coarser, key=lambda each: each["eps"])["terms"] if coarser else {}
        self._start = content["inherited"] | start

    def _read(self) -> Any:
        content = json.loads(self.path.read_bytes())
        is_sound = content["version"] > VERSION or content.pop("check") == _check(content)
        return content if is_sound else None

    def _store(self, name: str, entry: Entries) -> None:
        if time.monotonic() > self._saved_at + _SECONDS_BETWEEN_SAVES:
            self._save()

    def finish(self, run: Entries) -> None:
        others = [each for each in self._content["finished"] if each["eps"] != self.eps]
        self._content["finished"] = [*others, {"eps": self.eps, **run}]
        self._save()

    def _save(self) -> None:
        """The file is replaced in one step, so a kill leaves either the old one or the new."""
        draft = self.path.with_name(f".{self.path.name}.{os.getpid()}")
        with writing(self.path), draft.open("w") as file:
            json.dump(self._content | {"check": _check(self._content)}, file)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self.path)
        self._saved_at = time.monotonic()


@dataclass(frozen=True)
class _Continued(Backend):
    """A back end whose levels start with the samples of an earlier run."""

    start: Entries

    def level(self, level: int, coupled: bool) -> Level:
        fresh = super().level(level, coupled)
        if has_left_the_core(self.start.get(term_name(core_name(self.design), fresh.main))):
            fresh = self.in_float(level, coupled)
        for tally in fresh.tallies:
            if entry := self.start.get(term_name(core_name(self.design), tally)):
                restore(tally, entry)
        return fresh


def _check(content: Entries) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
