"""The checkpoint of a sweep: a file to which each finished job is added as a line.

An estimate is deterministic, so to resume is to run it again and answer from the file whatever it
has asked before. A job is named by its point's values, so the points may change between runs.
"""

import json
import time
import zlib
from collections.abc import Callable
from typing import Any

from bitsde.base.exceptions import InputError
from bitsde.base.outputs import PathLike, output_file, writing
from bitsde.compiler.design import Design
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.interface.sums import Sums
from bitsde.options import seed_or_fresh
from bitsde.reference.mlmc.hierarchy import Runner, Task
from bitsde.sampling.stored_runs import (
    core_name,
    decode,
    encode,
    identity,
    job_name,
    require_the_same_run,
)

from .rounds import Record

FORMAT, VERSION = "bitsde sweep checkpoint", 1
_SECONDS_BETWEEN_SAVES = 1


class Journal:
    """`design` is that of the problem before the sweep changed any value."""

    def __init__(
        self, file: PathLike, design: Design, backend: str | None, seed: int | None
    ) -> None:
        self.path, run = output_file(file), identity(design, backend)
        self._jobs: dict[str, Any] = {}
        self._unsaved: list[object] = []
        if self.path.exists() and self.path.stat().st_size:
            head = self._load()
            require_the_same_run(self.path, head, run, seed)
        else:
            head = {"format": FORMAT, "version": VERSION, "run": run, "seed": seed_or_fresh(seed)}
            self._unsaved.append(head)
        self.seed: int = head["seed"]
        self.save()

    def _load(self) -> dict[str, Any]:
        with self.path.open("rb") as file:
            entries = map(_entry, filter(bytes.strip, file))
            head = next(entries, None)
            if not isinstance(head, dict) or head.get("format") != FORMAT:
                raise InputError(f"{self.path} is damaged, or is no checkpoint of a bitsde sweep")
            if (version := head["version"]) > VERSION:
                raise InputError(f"{self.path} needs a later bitsde: it has version {version}")
            self._jobs = dict(filter(None, entries))  # the job of a damaged line runs again
        return head

    def save(self) -> None:
        """Each line starts with a line break, which ends any that a kill has cut short."""
        texts = (json.dumps(each).encode() for each in self._unsaved)
        with writing(self.path), self.path.open("ab") as file:
            file.write(b"".join(b"\n%08x %s" % (zlib.crc32(text), text) for text in texts))
        self._unsaved, self._saved_at = [], time.monotonic()

    def remembering(self, design: Design, recording: Callable[[Record], Runner]) -> Runner:
        """A runner for the jobs of `design`. It gives those that the file lacks to the runner that
        `recording` makes."""
        point = f"{core_name(design)} {','.join(map(repr, design.problem.values.values()))}"

        def record(job: Job, sums: Sums) -> None:
            name = job_name(point, job)
            self._jobs[name] = encode(sums)
            self._unsaved.append([name, self._jobs[name]])
            if time.monotonic() > self._saved_at + _SECONDS_BETWEEN_SAVES:
                self.save()

        def run(tasks: list[Task]) -> list[Sums]:
            if missing := [task for task in tasks if job_name(point, task[1]) not in self._jobs]:
                recording(record)(missing)
            return [decode(self._jobs[job_name(point, job)]) for _, job in tasks]

        return run


def _entry(line: bytes) -> Any:
    check, _, text = line.strip().partition(b" ")
    return json.loads(text) if text and check == b"%08x" % zlib.crc32(text) else None
