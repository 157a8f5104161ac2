"""Checkpoints of `estimate`.

The estimator is deterministic, so to resume is to run it again and answer from a journal whatever
it has asked before. To go on to a smaller ε, it starts from the sums that the last run ended with.

A file that was written under other rules of the estimator cannot be replayed, as these rules ask
for other jobs. Its samples are inherited instead: every later run starts from their sums.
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
from bitsde.reference.mlmc.hierarchy import Level, Runner, Tally, Task
from bitsde.reference.mlmc.sobol_tally import SobolTally

from .backends import Backend
from .stored_runs import (
    core_name,
    decode,
    encode,
    identity,
    job_name,
    require_the_same_run,
    term_name,
)

FORMAT, VERSION = "bitsde checkpoint", 1
_RULES = 3  # goes up whenever the estimator would ask for other jobs than before
_SECONDS_BETWEEN_SAVES = 1


class Checkpoint:
    """The file of a run to `eps`. `design` is the one asked for, before any widening."""

    def __init__(
        self, file: PathLike, design: Design, backend: str | None, eps: float, seed: int | None
    ) -> None:
        self.path, self.eps, self._saved_at = output_file(file), eps, 0.0
        run = identity(design, backend)
        self._content: dict[str, Any] = {"format": FORMAT, "version": VERSION, "run": run}
        self._content |= {"seed": seed_or_fresh(seed), "finished": [], "jobs": {}}
        if self.path.exists() and self.path.stat().st_size:
            self._content = self._load(run, seed)
        if self._content.get("rules") != _RULES:
            self._inherit()
        self.seed: int = self._content["seed"]
        # The run is the same, so another core is an earlier release's discretisation of it.
        stored = {key.split()[0] for key in self._content["jobs"]}
        self.warnings = [
            f"the samples in {self.path.name} were taken on another time grid or with other number "
            "formats, so they are set aside and the run starts afresh"
        ] * bool(stored and core_name(design) not in stored)
        settled = [each["terms"] for each in self._content["settled"] if each["eps"] == eps]
        self.is_settled = bool(settled) and not self.warnings  # finished at this ε, by other rules
        self._start = self._starting_sums(settled)

    def _starting_sums(self, settled: list[dict[str, Any]]) -> dict[str, Any]:
        inherited = self._content["inherited"]
        if settled:  # the other cores hold the faults that made that run start again
            cores = {term.split()[0] for term in settled[0]}
            return {k: v for k, v in inherited.items() if k.split()[0] not in cores} | settled[0]
        coarser = [each for each in self._content["finished"] if each["eps"] > self.eps]
        return inherited | (min(coarser, key=lambda each: each["eps"])["terms"] if coarser else {})

    def _inherit(self) -> None:
        """Add up the journal by term. Of several jobs on one stream, the longest holds the rest."""
        streams: dict[str, dict[int, Sums]] = {}
        for key in sorted(self._content["jobs"], key=lambda key: int(key.split()[-1])):
            term, stream, _ = key.rsplit(maxsplit=2)
            streams.setdefault(term, {})[int(stream)] = decode(self._content["jobs"][key])
        inherited = {
            term: {"jobs": max(jobs) + 1, **encode(sum(jobs.values(), Sums()))}
            for term, jobs in streams.items()
        }
        settled = list(self._content["finished"])
        self._content |= {"rules": _RULES, "inherited": inherited, "settled": settled}

    def _load(self, run: dict[str, Any], seed: int | None) -> dict[str, Any]:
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
        require_the_same_run(self.path, content, run, seed)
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

    def finish(self, design: Design, tallies: list[Tally]) -> None:
        """Store the final sums, from which a run to a smaller ε can start."""
        terms = {term_name(core_name(design), t): _state(t) for t in tallies}
        others = [each for each in self._content["finished"] if each["eps"] != self.eps]
        self._content["finished"] = [*others, {"eps": self.eps, "terms": terms}]
        self._save()


@dataclass(frozen=True)
class _Continued(Backend):
    """A back end whose levels start with the samples of an earlier run."""

    start: dict[str, Any]

    def level(self, level: int, coupled: bool) -> Level:
        fresh = super().level(level, coupled)
        for tally in fresh.tallies:
            if entry := self.start.get(term_name(core_name(self.design), tally)):
                tally.sums, tally.jobs = decode(entry), entry["jobs"]
                if isinstance(tally, SobolTally):
                    tally.means, tally.set_aside = list(entry["means"]), entry["set_aside"]
        return fresh


def _state(tally: Tally) -> dict[str, Any]:
    state = {"jobs": tally.jobs, **encode(tally.sums)}
    if isinstance(tally, SobolTally):
        state |= {"means": tally.means, "set_aside": tally.set_aside}
    return state


def _check(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
