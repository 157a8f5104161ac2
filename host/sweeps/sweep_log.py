"""The file that stores the journals of a sweep's points: each finished job or point adds a line.

A line is named by its point's values, so the points may change between runs. The jobs before the
line `_FINISHING` come from a release that wrote no lines for finished points, and are added up.
"""

import json
import zlib
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from bitsde.base.outputs import PathLike, output_file, writing
from bitsde.compiler.design import Design
from bitsde.sampling.checkpoint import Entries, Journal, head_of
from bitsde.sampling.earlier_runs import EarlierRun
from bitsde.sampling.stored_runs import stored_options, summed_by_term

FORMAT = "bitsde sweep checkpoint"
_FINISHING = "finished points follow"


class SweepLog:
    """`design` is that of the problem before the sweep changed any value.

    A point's lines are parsed only while it runs, as its entries take far more memory.
    """

    def __init__(
        self, file: PathLike, design: Design, backend: str | None, seed: int | None
    ) -> None:
        self.path, self._is_finishing = output_file(file), False
        self.lines = defaultdict[str, list[bytes]](list)  # by point
        self.old_lines = defaultdict[str, list[bytes]](list)  # those before `_FINISHING`
        self.head = head_of(self.path, FORMAT, self._read, design, backend, seed)
        with writing(self.path):
            self._file = self.path.open("ab", buffering=0)
        if not self.path.stat().st_size:
            self._write(self.head)

    def _read(self) -> Any:
        with self.path.open("rb") as file:
            head = _content(next(filter(bytes.strip, file), b""))
            for line in file:
                match _content(line):  # the job of a damaged line runs again
                    case [name, _] if name == _FINISHING:
                        self._is_finishing = True
                    case [name, _]:
                        lines = self.lines if self._is_finishing else self.old_lines
                        lines[name.split(" ")[1]].append(line)
        return head

    def add(self, name: str, entry: Entries) -> None:
        if not self._is_finishing:
            self._write([_FINISHING, True])
            self._is_finishing = True
        self._write([name, entry])

    def _write(self, content: object) -> None:
        """Each line starts with a line break, which ends any that a kill has cut short."""
        text = json.dumps(content).encode()
        with writing(self.path):
            self._file.write(b"\n%08x %s" % (zlib.crc32(text), text))

    def close(self) -> None:
        self._file.close()


class PointJournal(Journal):
    """One point's part of the log. In the file, the point is the second word of each name."""

    def __init__(self, log: SweepLog, design: Design, eps: float) -> None:
        self._log, self._name = log, f"finished {eps!r}"
        self._point = ",".join(map(repr, design.problem.values.values()))
        old_jobs, entries = _entries(log.old_lines[self._point]), _entries(log.lines[self._point])
        jobs = {name: each for name, each in entries.items() if not name.startswith("finished")}
        super().__init__(log.path, design, old_jobs | jobs)
        self._finished = entries.get(self._name)
        if self._finished:
            is_earlier = not self._maker.items() <= self._finished.items()
            self.earlier = EarlierRun.of(self._finished) if is_earlier else None
        else:
            self.earlier = _last_run(old_jobs, stored_options(log.head))

    def _store(self, name: str, entry: Entries) -> None:
        self._log.add(name.replace(" ", f" {self._point} ", 1), entry)

    def finish(self, run: Entries) -> None:
        if not self._finished:
            self._store(self._name, self._maker | run)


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


def _entries(lines: Iterable[bytes]) -> Entries:
    """One point's entries, by their names without the point."""
    return {" ".join(name.split(" ", 2)[::2]): entry for name, entry in map(_content, lines)}


def _content(line: bytes) -> Any:
    check, _, text = line.strip().partition(b" ")
    return json.loads(text) if text and check == b"%08x" % zlib.crc32(text) else None
