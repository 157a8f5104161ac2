"""A model of the time to ε on a ULX3S, beside the measured time of one core of a CPU.

The run is real, and the twin takes the core's jobs. Their frames and bytes are counted by the
link's own code, their clocks follow a formula that is checked against the RTL, and all that the CPU
would still have to do is timed. Words on the command line pick the rows that contain them, and
"rtl" runs only the check.
"""

import heapq
import math
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from heston import rival
from heston_cases import CASES, Case, tables

import bitsde
from bitsde.compiler.design import Design
from bitsde.compiler.interface.extras import Extras
from bitsde.compiler.interface.job_queue import Batch
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.interface.sums import Sums
from bitsde.compiler.noise.bit_layout import draws_per_path
from bitsde.hw.core.arrangement import cluster_sizes, idle_lane_bits, rest_beats
from bitsde.hw.lane.folded_tables import folded_tables
from bitsde.link.bulk import Bulk
from bitsde.link.connection import Deadline
from bitsde.reference.kernels.samplers import Twin
from bitsde.reference.mlmc.hierarchy import Task

QUEUE = Extras(queue_words=4096)
LATENCIES = np.array([0.001, 0.016])  # of an exchange: under Linux, and with FTDI's usual timer
BYTE_SECONDS, OPENING_EXCHANGES = 10 / 3e6, 7
FRAME_BYTES = 10  # two flags, the header and the check
JOB_CLOCKS, DRAIN_CLOCKS = 80, 80  # of the queue's work and the sums; of a lane beside its step
SEEDING_CLOCKS, SOBOL_SEEDING_CLOCKS = 22, 7  # of a generator

SWEEP = partial(bitsde.sweep, over={"strike": np.linspace(90, 110, 200)})
WIDTHS, AUTO = {"precision": "auto"}, {"auto": True}


def strip_of(case: Case) -> dict[str, Any]:
    """The case for 21 strikes from 80 to 110."""
    problem = tables(case)
    del problem["parameters"]["strike"]
    value = problem.pop("functional")["value"]
    return problem | {"output": {"price": {"value": value, "over": {"strike": "80:110:1.5"}}}}


class Run(NamedTuple):
    """`lanes` and `mhz` are those of a full part. With a `case`, the rival's C runs too."""

    title: str
    problem: Any
    options: dict[str, Any]
    lanes: int
    mhz: float
    accuracies: tuple[float, ...]
    case: int | None = None
    call: Callable[..., Any] = bitsde.estimate


RUNS = [
    Run("case 5", "heston-barrier", AUTO, 6, 100, (0.06, 0.029, 0.004), case=5),
    Run("case 8", tables(CASES[8]), AUTO, 6, 100, (0.0022,), case=8),
    Run("barrier strip", strip_of(CASES[5]), AUTO, 6, 100, (0.009,)),
    Run("plain strip", strip_of(CASES[13]), WIDTHS, 8, 100, (0.011,)),
    Run("heston", "heston", WIDTHS, 10, 108.33, (0.02, 0.0023)),
    Run("lookback", "lookback", AUTO, 12, 100, (5e-6,)),
    Run("gbm-max", "gbm-max", {"scheme": 1, **WIDTHS}, 58, 117.5, (2e-4,)),
    Run("sweep", "heston", WIDTHS, 10, 108.33, (0.05,), call=SWEEP),
]
CHECKS = [
    ("heston-barrier", {"auto": True, "lanes": 6}, 0.05, 1),
    ("lookback", {"auto": True, "lanes": 12}, 2e-3, 1),
    ("gbm-max", {"precision": "auto", "lanes": 12}, 1e-3, 1),
]


def clocks_of(design: Design, job: Job) -> float:
    """One cluster after another gets a block for each working lane, and runs them together."""
    lanes = design.options.lanes
    idle, beat = idle_lane_bits(design, job.level), 2 * design.slots
    working = [sum(not lane & idle for lane in range(size)) for size in cluster_sizes(lanes)]
    seeding = SOBOL_SEEDING_CLOCKS if design.sobol else SEEDING_CLOCKS
    waiting = design.scheme.warm_up_draws(job.level) * min(lanes, 8) // 2 + 6  # in beats
    batch_beats = draws_per_path(job.level) + rest_beats(design, job.level)
    sizes = deque(run.size for run in design.blocks(job.level, job.count) for _ in range(len(run)))
    clusters, now = sorted((0.0, each) for each in working), 10.0 * seeding * bool(design.sobol)
    while sizes:
        free, count = clusters[0]
        turn = [sizes.popleft() for _ in range(min(count, len(sizes)))]
        now = max(now, free) + len(turn) * seeding * design.recurrence.noises
        beats = math.ceil(min(turn[0], job.count) / design.slots) * batch_beats
        heapq.heapreplace(clusters, (now + (beats + waiting) * beat + DRAIN_CLOCKS, count))
    return max(clusters)[0] + JOB_CLOCKS


@dataclass
class Ledger:
    """Stands in for the runner of the jobs, and for the link. It keeps two modelled clocks: the
    host's, and the time at which the board will have done all that it was given. Those times, and
    the link's, have a value for each latency."""

    lanes: int
    clock_hz: float
    exchanges: int = OPENING_EXCHANGES
    link: np.ndarray = field(default_factory=lambda: OPENING_EXCHANGES * LATENCIES)
    core: float = 0.0
    host: np.ndarray = field(default_factory=lambda: OPENING_EXCHANGES * LATENCIES)
    board_done: np.ndarray | float = 0.0
    deadline: Deadline = field(default_factory=Deadline)
    estimator: float = 0.0  # these three are measured
    cpu_share: float = 0.0
    twin: float = 0.0  # on the core's jobs
    _last_look: float = field(default_factory=time.process_time)
    _folded: object = None  # the coefficients that the core's tables hold

    def lap(self) -> float:
        before, self._last_look = self._last_look, time.process_time()
        return self._last_look - before

    def count_the_estimator(self) -> None:
        seconds = self.lap()
        self.estimator += seconds
        self.host += seconds

    def attempt(self, accesses: bytes, reply_bytes: int, wait: float) -> tuple[bool, bytes]:
        self.exchanges += 1
        self.link += LATENCIES + BYTE_SECONDS * (len(accesses) + reply_bytes + 2 * FRAME_BYTES)
        return True, bytes(reply_bytes)

    def run(self, tasks: list[Task]) -> Iterator[Sums]:
        """The CPU takes its share of a round while the board takes the rest."""
        self.count_the_estimator()
        jobs = [(each.design, job) for each, job in tasks if isinstance(each, Twin)]
        before, results = self.link + self.core, []
        self._queue(jobs)
        self.host += self.lap()  # a run on the twin has no driver
        self.core += sum(self._clocks(*each) for each in jobs) / self.clock_hz
        self.board_done = np.maximum(self.board_done, self.host) + self.link + self.core - before
        self.lap()
        for sampler, job in tasks:
            results.append(sampler(job))
            if isinstance(sampler, Twin):
                self.twin += self.lap()
            else:
                self.cpu_share += (seconds := self.lap())
                self.host += seconds
        return self._awaited(results, self.board_done)

    def _awaited(self, results: list[Sums], done: np.ndarray) -> Iterator[Sums]:
        self.count_the_estimator()
        self.host = np.maximum(self.host, done)
        yield from results

    def _clocks(self, design: Design, job: Job) -> float:
        before, self._folded = self._folded, design.coefficients(job.level)
        full = replace(design, options=replace(design.options, lanes=self.lanes))
        refills = self._folded != before and bool(folded_tables(full))
        return clocks_of(full, job) + refills * 2**design.options.bits

    def _queue(self, jobs: list[tuple[Design, Job]]) -> None:
        designs = {id(design): design for design, _ in jobs}
        maps = {key: QUEUE.registers(design) for key, design in designs.items()}
        while jobs:
            batch = Batch(maps[id(jobs[0][0])])
            for design, job in jobs:
                if not batch.add(job, maps[id(design)].job_words(job)):
                    break
            Bulk(self, QUEUE.queue_words)(batch.writes, batch.result_addresses, 1)
            jobs = jobs[len(batch.jobs) :]


def modelled(run: Callable[..., object], lanes: int, clock_hz: float) -> list[float]:
    ledger = Ledger(lanes, clock_hz)
    with patch("bitsde.sampling.backends.open_runner", lambda *_: nullcontext(ledger.run)):
        run(backend="twin")
    ledger.count_the_estimator()
    twin = ledger.estimator + ledger.cpu_share + ledger.twin
    parts = [ledger.core, ledger.link[0], ledger.cpu_share, ledger.estimator]
    return [ledger.exchanges, *parts, *ledger.host, twin]


def check_against_the_rtl() -> None:
    """Run whole estimates through `board-sim`, and compare its counts with the model's."""
    print(
        "\n| Run | Seed | Exchanges | On the core | Steps a clock | Model / RTL |\n"
        + "|---" * 6
        + "|"
    )
    for problem, options, eps, seeds in CHECKS:
        run = partial(bitsde.estimate, problem, eps=eps, **options)
        with bitsde.board_sim(problem, **options) as board:
            for seed in range(1, seeds + 1):
                result = run(seed=seed, backend="board", port=board.port)
                link, lanes = result.link, options["lanes"]
                clocks = modelled(partial(run, seed=seed), lanes, clock_hz=1)[1]
                shares = link.steps / result.steps, link.steps / link.cycles / lanes
                print_row([problem, seed, link.exchanges], [*shares, clocks / link.cycles])
    with bitsde.board_sim("lookback", auto=True, lanes=8) as board:
        where = {"backend": "board", "port": board.port}
        over = {"sigma": np.linspace(0.1, 0.3, 50)}
        swept = bitsde.sweep("lookback", over=over, eps=0.05, seed=1, auto=True, **where)
    print(f"\nA sweep of 50 points takes {swept.link.exchanges} exchanges.")


def print_row(labels: list[object], numbers: list[float]) -> None:
    print(f"| {' | '.join([*map(str, labels), *(f'{n:.3g}' for n in numbers)])} |", flush=True)


def model_the_runs(words: list[str]) -> None:
    parts = "Exchanges | Core | Link | CPU share | Estimator"
    times = "Board | With 16 ms | Twin | CPU | CPU / board | C | C / board"
    print(f"\n| Run | ε | {parts} | {times} |\n" + "|---" * 14 + "|")
    for run in (each for each in RUNS if set(words) <= set(each.title.split())):
        bitsde.estimate(run.problem, eps=30 * run.accuracies[0], **run.options)  # compiles
        for eps in run.accuracies:
            call = partial(run.call, run.problem, eps=eps, seed=1, workers=1, **run.options)
            *parts, board, elsewhere, twin = modelled(call, run.lanes, run.mhz * 1e6)
            in_c = [rival(CASES[run.case], eps)[-1]] if run.case else []
            cpu = call().seconds  # with no back end named, a long run may leave the twin
            ratios = [twin, cpu, cpu / board, *in_c, *(each / board for each in in_c)]
            print_row([run.title, eps], [*parts, board, elsewhere, *ratios])


if __name__ == "__main__":
    if sys.argv[1:] != ["rtl"]:
        model_the_runs(sys.argv[1:])
    if sys.argv[1:] in ([], ["rtl"]):
        check_against_the_rtl()
