"""Checkpoints of `estimate`.

The estimator is deterministic, so to resume is to run it again and answer from a journal whatever
it has asked before. To go on to a smaller ε, it starts from the sums that the last run ended with.

A file that was written under other rules or for another core cannot be replayed. Its finished runs
are settled: `earlier_runs` gives their results again. Its samples are inherited: every later run on
the same core starts from their sums.
"""

import hashlib
import json
import os
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from bitsde.base.exceptions import InputError
from bitsde.base.outputs import PathLike, output_file, writing
from bitsde.compiler.design import Design
from bitsde.compiler.interface.sums import Sums
from bitsde.options import seed_or_fresh
from bitsde.reference.mlmc.hierarchy import Level, Runner, Task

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


class Checkpoint:
    """The file of a run to `eps`. `design` is the one asked for, before any widening."""

    def __init__(
        self, file: PathLike, design: Design, backend: str | None, eps: float, seed: int | None
    ) -> None:
        self.path, self.eps, self._saved_at = output_file(file), eps, 0.0
        run = identity(design, backend)
        self._content: dict[str, Any] = {"format": FORMAT, "version": VERSION, "run": run}
        self._content |= {"given": list(design.given), "seed": seed_or_fresh(seed)}
        self._content |= {"finished": [], "jobs": {}}
        if self.path.exists() and self.path.stat().st_size:
            self._content = self._load()
            require_the_same_run(self.path, self._content, design, backend, seed)
        if (self._content.get("rules"), self._content.get("design")) != (RULES, core_name(design)):
            self._inherit(core_name(design))
        self.seed: int = self._content["seed"]
        stored = [key.split()[0] for key in self._content["jobs"]]
        self.warnings = [set_aside(self.path)] if stored and core_name(design) not in stored else []
        settled = (each for each in self._content["settled"] if each["eps"] == eps)
        entry = {"options": stored_options(self._content), "edition": 0} | next(settled, {})
        self.earlier = EarlierRun.of(entry, *stored[:1]) if "terms" in entry else None
        coarser = [each for each in self._content["finished"] if each["eps"] > eps]
        start = min(coarser, key=lambda each: each["eps"])["terms"] if coarser else {}
        self._start = self._content["inherited"] | start

    def _inherit(self, core: str) -> None:
        inherited, settled = summed_by_term(self._content["jobs"]), list(self._content["finished"])
        self._content |= {"rules": RULES, "design": core}
        self._content |= {"inherited": inherited, "settled": settled}

    def _load(self) -> dict[str, Any]:
        try:
            content = json.loads(self.path.read_bytes())
            later = content["format"] == FORMAT and content["version"] > VERSION
            sound = later or content.pop("check") == _check(content)
        except (ValueError, KeyError, TypeError, RecursionError):
            later = sound = False
        if not sound:
            raise InputError(f"{self.path} is damaged, or is no bitsde checkpoint")
        if later:
            raise InputError(
                f"{self.path} needs a later bitsde: it has version {content['version']}"
            )
        return content

    def _save(self) -> None:
        """The file is replaced in one step, so a kill leaves either the old one or the new."""
        draft = self.path.with_name(f".{self.path.name}.{os.getpid()}")
        with writing(self.path), draft.open("w") as file:
            json.dump(self._content | {"check": _check(self._content)}, file)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self.path)
        self._saved_at = time.monotonic()

    def around(self, backend: Backend) -> Backend:
        """`backend`, changed to record each job and to skip those that the file holds."""
        runner = self._remembering(backend.runner, core_name(backend.design))
        return _Continued(**vars(replace(backend, runner=runner)), start=self._start)

    def _remembering(self, runner: Runner, core: str) -> Runner:
        journal, key = self._content["jobs"], partial(job_name, core)

        def run(tasks: list[Task]) -> Iterator[Sums]:
            missing = [task for task in tasks if key(task[1]) not in journal]
            try:
                for (_, job), sums in zip(missing, runner(missing), strict=True):
                    journal[key(job)] = encode(sums)
                    if time.monotonic() > self._saved_at + _SECONDS_BETWEEN_SAVES:
                        self._save()
            except BaseException:
                self._save()
                raise
            return (decode(journal[key(job)]) for _, job in tasks)

        return run

    def finish(self, run: dict[str, Any]) -> None:
        """Store the final sums, from which a run to a smaller ε can start."""
        others = [each for each in self._content["finished"] if each["eps"] != self.eps]
        self._content["finished"] = [*others, {"eps": self.eps, **run}]
        self._save()


@dataclass(frozen=True)
class _Continued(Backend):
    """A back end whose levels start with the samples of an earlier run."""

    start: dict[str, Any]

    def level(self, level: int, coupled: bool) -> Level:
        fresh = super().level(level, coupled)
        if has_left_the_core(self.start.get(term_name(core_name(self.design), fresh.main))):
            fresh = self.in_float(level, coupled)
        for tally in fresh.tallies:
            if entry := self.start.get(term_name(core_name(self.design), tally)):
                restore(tally, entry)
        return fresh


def _check(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
