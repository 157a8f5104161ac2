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
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field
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
    (bitsde.estimate, "heston", WIDTHS, 10, 110e6, (0.01, 0.005, 0.003)),
    (bitsde.estimate, "lookback", AUTO, 4, 112.5e6, (0.002, 0.001, 0.0004)),
    (bitsde.estimate, "gbm-max", AUTO, 4, 112.5e6, (2e-5, 1e-5, 4e-6)),
    (bitsde.estimate, "gbm-max", {"scheme": 1, **WIDTHS}, 48, 128.125e6, (1e-3, 3e-4, 1e-4)),
    (SWEEP, "heston", WIDTHS, 10, 110e6, (0.2,)),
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
    """Stands in for the runner of the jobs, and for the link."""

    lanes: int
    clock_hz: float
    exchanges: int = OPENING_EXCHANGES
    link: float = OPENING_EXCHANGES * LATENCY
    core: float = 0.0
    sampling: float = 0.0  # the twin's measured time for all rounds
    cpu_share: float = 0.0
    counting: float = 0.0  # the time of the driver and of the model, which a run on the twin lacks
    rounds: list[float] = field(default_factory=list)  # the board's modelled time for each

    def attempt(self, accesses: bytes, reply_bytes: int, wait: float) -> tuple[bool, bytes]:
        self.exchanges += 1
        self.link += LATENCY + BYTE_SECONDS * (len(accesses) + reply_bytes + 2 * FRAME_BYTES)
        return True, bytes(reply_bytes)

    def renew(self) -> None:
        pass

    def run(self, tasks: list[Task]) -> list[Sums]:
        """The CPU takes its share of a round while the board takes the rest."""
        began, before, on_cpu, results = time.process_time(), self.link + self.core, 0.0, []
        for sampler, job in tasks:
            job_began = time.process_time()
            results.append(sampler(job))
            on_cpu += (time.process_time() - job_began) * (not isinstance(sampler, Twin))
        self.sampling += time.process_time() - began
        counting_began = time.process_time()
        jobs = [(each.design, job) for each, job in tasks if isinstance(each, Twin)]
        self._queue(jobs)
        driving = time.process_time() - counting_began
        self.core += sum(clocks_of(*each, self.lanes) for each in jobs) / self.clock_hz
        self.counting += time.process_time() - counting_began
        self.cpu_share += on_cpu
        self.rounds.append(max(on_cpu + driving, self.link + self.core - before))
        return results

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


def modelled(run: Callable[[], object], lanes: int, clock_hz: float) -> list[float]:
    ledger, began = Ledger(lanes, clock_hz), time.process_time()
    with patch("bitsde.sampling.backends.open_runner", lambda *_: nullcontext(ledger.run)):
        run()
    twin = time.process_time() - began - ledger.counting
    board = twin - ledger.sampling + sum(ledger.rounds) + OPENING_EXCHANGES * LATENCY
    parts = [ledger.core, ledger.link, ledger.cpu_share, twin - ledger.sampling]
    return [ledger.exchanges, *parts, board, twin, twin / board]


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
