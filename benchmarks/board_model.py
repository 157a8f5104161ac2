"""A model of the time to ε on a ULX3S, beside the measured time of one twin core.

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
from unittest.mock import patch

import numpy as np

import bitsde
from bitsde.compiler.design import Design
from bitsde.compiler.interface.extras import Extras
from bitsde.compiler.interface.job_queue import Batch
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.interface.sums import Sums
from bitsde.compiler.noise.bit_layout import draws_per_path
from bitsde.hw.core.arrangement import cluster_sizes, idle_lane_bits
from bitsde.hw.lane.folded_tables import folded_tables
from bitsde.link.bulk import Bulk
from bitsde.reference.kernels.samplers import Twin
from bitsde.reference.mlmc.hierarchy import Task

QUEUE = Extras(queue_words=4096)
LATENCY, BYTE_SECONDS, OPENING_EXCHANGES = 0.016, 10 / 3e6, 7
FRAME_BYTES = 10  # two flags, the header and the check
JOB_CLOCKS, DRAIN_CLOCKS = 80, 80  # of the queue's work and the sums; of a lane beside its step
SEEDING_CLOCKS, SOBOL_SEEDING_CLOCKS = 22, 7  # of a generator

SWEEP = partial(bitsde.sweep, over={"strike": np.linspace(90, 110, 200)})
WIDTHS, AUTO = {"precision": "auto"}, {"auto": True}
# The call, its problem and options, the lanes and clock of a full part, and the accuracies.
RUNS = [
    (bitsde.estimate, "heston", WIDTHS, 10, 103.125e6, (0.01, 0.005, 0.0026)),
    (bitsde.estimate, "lookback", AUTO, 4, 105e6, (0.002, 0.001, 0.00025)),
    (bitsde.estimate, "gbm-max", AUTO, 4, 105e6, (2e-5, 1e-5, 3e-6)),
    (bitsde.estimate, "gbm-max", {"scheme": 1, **WIDTHS}, 58, 117.5e6, (1e-3, 2e-4)),
    (SWEEP, "heston", WIDTHS, 10, 103.125e6, (0.05, 0.02)),
]
CHECKS = [
    ("lookback", {"auto": True, "lanes": 8}, 2e-3, 5),
    ("gbm-max", {"precision": "auto", "lanes": 12}, 1e-3, 1),
]


def clocks_of(design: Design, job: Job, lanes: int) -> float:
    """One cluster after another gets a block for each working lane, and runs them together."""
    idle, beat = idle_lane_bits(design, job.level), 2 * design.slots
    working = [sum(not lane & idle for lane in range(size)) for size in cluster_sizes(lanes)]
    seeding = SOBOL_SEEDING_CLOCKS if design.sobol else SEEDING_CLOCKS
    waiting = design.scheme.warm_up_draws(job.level) * min(lanes, 8) // 2 + 6  # in beats
    sizes = deque(run.size for run in design.blocks(job.level, job.count) for _ in range(len(run)))
    clusters, now = sorted((0.0, each) for each in working), 10.0 * seeding * bool(design.sobol)
    while sizes:
        free, count = clusters[0]
        turn = [sizes.popleft() for _ in range(min(count, len(sizes)))]
        now = max(now, free) + len(turn) * seeding * design.recurrence.noises
        beats = math.ceil(min(turn[0], job.count) / design.slots) * draws_per_path(job.level)
        heapq.heapreplace(clusters, (now + (beats + waiting) * beat + DRAIN_CLOCKS, count))
    return max(clusters)[0] + JOB_CLOCKS


@dataclass
class Ledger:
    """Stands in for the runner of the jobs, and for the link. It keeps two modelled clocks: the
    host's, and the time at which the board will have done all that it was given."""

    lanes: int
    clock_hz: float
    exchanges: int = OPENING_EXCHANGES
    link: float = OPENING_EXCHANGES * LATENCY
    core: float = 0.0
    host: float = OPENING_EXCHANGES * LATENCY
    board_done: float = 0.0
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
        self.link += LATENCY + BYTE_SECONDS * (len(accesses) + reply_bytes + 2 * FRAME_BYTES)
        return True, bytes(reply_bytes)

    def renew(self) -> None:
        pass

    def run(self, tasks: list[Task]) -> Iterator[Sums]:
        """The CPU takes its share of a round while the board takes the rest."""
        self.count_the_estimator()
        jobs = [(each.design, job) for each, job in tasks if isinstance(each, Twin)]
        before, results = self.link + self.core, []
        self._queue(jobs)
        self.host += self.lap()  # a run on the twin has no driver
        self.core += sum(self._clocks(*each) for each in jobs) / self.clock_hz
        self.board_done = max(self.board_done, self.host) + self.link + self.core - before
        self.lap()
        for sampler, job in tasks:
            results.append(sampler(job))
            if isinstance(sampler, Twin):
                self.twin += self.lap()
            else:
                self.cpu_share += (seconds := self.lap())
                self.host += seconds
        return self._awaited(results, self.board_done)

    def _awaited(self, results: list[Sums], done: float) -> Iterator[Sums]:
        self.count_the_estimator()
        self.host = max(self.host, done)
        yield from results

    def _clocks(self, design: Design, job: Job) -> float:
        before, self._folded = self._folded, design.coefficients(job.level)
        refills = self._folded != before and has_tables(design, self.lanes)
        return clocks_of(design, job, self.lanes) + refills * 2**design.options.bits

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


def has_tables(design: Design, lanes: int) -> bool:
    return bool(folded_tables(replace(design, options=replace(design.options, lanes=lanes))))


def modelled(run: Callable[[], object], lanes: int, clock_hz: float) -> list[float]:
    ledger = Ledger(lanes, clock_hz)
    with patch("bitsde.sampling.backends.open_runner", lambda *_: nullcontext(ledger.run)):
        run()
    ledger.count_the_estimator()
    twin = ledger.estimator + ledger.cpu_share + ledger.twin
    parts = [ledger.core, ledger.link, ledger.cpu_share, ledger.estimator]
    return [ledger.exchanges, *parts, ledger.host, twin, twin / ledger.host]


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
    times = "Core | Link | CPU share | Estimator | On the board | On the twin"
    print(f"\n| Run | ε | Exchanges | {times} | Ratio |\n" + "|---" * 10 + "|")
    for call, problem, options, lanes, clock_hz, accuracies in RUNS:
        title = f"{problem} {' '.join(options)}{' sweep' * (call is SWEEP)}"
        if set(words) <= set(title.split()):
            bitsde.estimate(problem, eps=accuracies[0], **options)  # compiles the kernels
            for eps in accuracies:
                run = partial(call, problem, eps=eps, seed=1, **options)
                print_row([title, eps], modelled(run, lanes, clock_hz))


if __name__ == "__main__":
    if sys.argv[1:] != ["rtl"]:
        model_the_runs(sys.argv[1:])
    if sys.argv[1:] in ([], ["rtl"]):
        check_against_the_rtl()
