"""The checkpoint of a sweep: a file to which each finished job is added as a line.

An estimate is deterministic, so to resume is to run it again and answer from the file whatever it
has asked before. A job is named by its point's values, so the points may change between runs.

A finished point adds a line with its sums, from which a later release gives its result again. The
jobs before the line `_FINISHING` come from a release that wrote no such lines, and are added up.
"""

import json
import time
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from bitsde.base.exceptions import InputError
from bitsde.base.outputs import PathLike, output_file, writing
from bitsde.compiler.design import Design
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.interface.sums import Sums
from bitsde.options import seed_or_fresh
from bitsde.reference.mlmc.hierarchy import Runner, Task
from bitsde.sampling.backends import Backend
from bitsde.sampling.earlier_runs import EarlierRun
from bitsde.sampling.stored_runs import (
    RULES,
    core_name,
    decode,
    encode,
    identity,
    job_name,
    require_the_same_run,
    set_aside,
    stored_options,
    summed_by_term,
)

from .rounds import Record

FORMAT, VERSION = "bitsde sweep checkpoint", 1
_SECONDS_BETWEEN_SAVES = 1
_FINISHING = "finished points follow"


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
            require_the_same_run(self.path, head, design, backend, seed)
        else:
            head = {"format": FORMAT, "version": VERSION, "run": run, "seed": seed_or_fresh(seed)}
            self._unsaved.append(head | {"given": list(design.given)})
        self.seed: int = head["seed"]
        self._options = stored_options(head)
        self._cores: dict[str, set[str]] = {}  # by point
        self._unfinished: dict[str, dict[str, Any]] = {}  # the earlier release's jobs, by point
        is_earlier = True
        for name, entry in self._jobs.items():
            is_earlier &= name != _FINISHING
            if not name.startswith("finished"):
                core, point, job = name.split(maxsplit=2)
                self._cores.setdefault(point, set()).add(core)
                if is_earlier:
                    self._unfinished.setdefault(point, {})[f"{core} {job}"] = entry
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

    def _add(self, name: str, entry: Any) -> None:
        for key, value in ((_FINISHING, True), (name, entry)):
            if self._jobs.get(key) != value:
                self._jobs[key] = value
                self._unsaved.append([key, value])
        if time.monotonic() > self._saved_at + _SECONDS_BETWEEN_SAVES:
            self.save()

    def of_point(self, design: Design, eps: float) -> "PointJournal":
        point, core = _point_name(design), core_name(design)
        name, maker = f"finished {point} {eps!r}", {"rules": RULES, "design": core}
        if finished := self._jobs.get(name):
            is_earlier = not maker.items() <= finished.items()
            earlier = EarlierRun.of(finished) if is_earlier else None
        else:
            earlier = _last_run(self._unfinished.get(point, {}), self._options)
        warnings = []
        if core not in self._cores.get(point, [core]):
            warnings.append(set_aside(self.path))

        def finish(run: dict[str, Any]) -> None:
            if not finished:
                self._add(name, maker | run)

        return PointJournal(earlier, warnings, finish)

    def remembering(self, design: Design, recording: Callable[[Record], Runner]) -> Runner:
        """A runner for the jobs of `design`. It gives those that the file lacks to the runner that
        `recording` makes."""
        point = f"{core_name(design)} {_point_name(design)}"

        def record(job: Job, sums: Sums) -> None:
            self._add(job_name(point, job), encode(sums))

        def run(tasks: list[Task]) -> list[Sums]:
            if missing := [task for task in tasks if job_name(point, task[1]) not in self._jobs]:
                recording(record)(missing)
            return [decode(self._jobs[job_name(point, job)]) for _, job in tasks]

        return run


@dataclass
class PointJournal:
    """One point's part of the file. The sweep itself puts the file around the back end."""

    earlier: EarlierRun | None
    warnings: list[str]
    _finish: Callable[[dict[str, Any]], None]

    def around(self, backend: Backend) -> Backend:
        return backend

    def finish(self, run: dict[str, Any]) -> None:
        self._finish(run)


def _point_name(design: Design) -> str:
    return ",".join(map(repr, design.problem.values.values()))


def _last_run(jobs: Mapping[str, Any], options: Mapping[str, Any]) -> EarlierRun | None:
    """A run that starts again takes another core or a higher first level. The last one counts."""
    cores = [name.split()[0] for name in jobs] or [""]
    terms = summed_by_term(
        {name: each for name, each in jobs.items() if name.startswith(cores[-1])}
    )
    places = {name: tuple(map(int, name.split()[1::2])) for name in terms}
    first = max((level for level, coupled in places.values() if not coupled), default=0)
    own = {n: terms[n] for n, (level, coupled) in places.items() if level >= first + coupled}
    return EarlierRun(own, options, first_core=cores[0], may_be_coarser=True) if own else None


def _entry(line: bytes) -> Any:
    check, _, text = line.strip().partition(b" ")
    return json.loads(text) if text and check == b"%08x" % zlib.crc32(text) else None
