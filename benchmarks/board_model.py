"""A model of the time to ε on a ULX3S, beside the measured time of one twin core.

The run is real, and the twin takes the core's jobs. Their frames and bytes are counted by the
link's own code, their clocks follow a formula that is checked against the RTL, and all that the CPU
would still have to do is timed.
"""

import math
import sys
import time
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
from bitsde.hw.core.dispatcher import cluster_sizes
from bitsde.link.bulk import Bulk
from bitsde.options import design_for
from bitsde.reference.kernels.samplers import Twin
from bitsde.reference.mlmc.hierarchy import Task

QUEUE = Extras(queue_words=4096)
LATENCY, BYTE_SECONDS, OPENING_EXCHANGES = 0.016, 10 / 3e6, 7
FRAME_BYTES = 10  # two flags, the header and the check
SEEDING_CLOCKS, JOB_CLOCKS = 22, 200  # of a generator; of the queue's work and the lanes' draining

SWEEP = partial(bitsde.sweep, over={"sigma": np.linspace(0.1, 0.3, 200)})
# The call, its problem and options, the accuracies, and the lanes and the clock of a routed core.
RUNS = [
    (bitsde.estimate, "gbm-max", {}, (1e-3, 3e-4, 1e-4), 36, 120e6),
    (bitsde.estimate, "heston", {}, (0.03, 0.01, 0.003), 8, 100e6),
    (bitsde.estimate, "lookback", {"auto": True}, (2e-3, 5e-4), 1, 125e6),
    (SWEEP, "gbm-max", {}, (2e-3,), 36, 120e6),
]


def clocks_of(design: Design, job: Job, lanes: int) -> float:
    """Clusters take a block for each usable lane in turn, and all their lanes end together."""
    usable = [min(size, 2 * draws_per_path(job.level)) for size in cluster_sizes(lanes)]
    size = design.block_samples(job.level)
    blocks = math.ceil(job.count / size)
    seeding = SEEDING_CLOCKS * design.recurrence.noises
    whole_turns, rest = divmod(job.count, size * sum(usable))
    in_turn = whole_turns * size + design.slots * math.ceil(min(rest, size) / design.slots)
    waiting = seeding * (min(blocks, sum(usable)) + whole_turns * usable[0])
    return (in_turn << max(job.level, 1)) + waiting + JOB_CLOCKS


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
    counting: float = 0.0  # the driver's measured time, which a run on the twin does not have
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
        self._queue([(each.design, job) for each, job in tasks if isinstance(each, Twin)])
        self.counting += (driving := time.process_time() - counting_began)
        self.cpu_share += on_cpu
        self.rounds.append(max(on_cpu + driving, self.link + self.core - before))
        return results

    def _queue(self, jobs: list[tuple[Design, Job]]) -> None:
        designs = {id(design): design for design, _ in jobs}
        maps = {key: QUEUE.registers(design) for key, design in designs.items()}
        self.core += sum(clocks_of(*each, self.lanes) for each in jobs) / self.clock_hz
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


def check_the_clocks() -> None:
    design, ratios = design_for("gbm-max", {}), []
    for samples in (100, 300_000):
        run = {"levels": (0, 5), "samples": samples, "seed": 1, "lanes": 9}
        for row in bitsde.levels("gbm-max", backend="verilator", **run).levels:
            job = Job(level=row.level, count=samples, seed=1)
            ratios.append(clocks_of(design, job, lanes=9) / row.cycles)
    print(f"\nThe formula gives {min(ratios):.2f} to {max(ratios):.2f} times the RTL's clocks.")


if __name__ == "__main__":
    times = "Core | Link | CPU share | Estimator | On the board | On the twin"
    print(f"\n| Run | ε | Exchanges | {times} | Ratio |\n" + "|---" * 10 + "|")
    for call, problem, options, accuracies, lanes, clock_hz in RUNS:
        if sys.argv[1:] and problem not in sys.argv[1:]:
            continue
        bitsde.estimate(problem, eps=10 * accuracies[0], **options)  # compiles the kernels
        for eps in accuracies:
            run = partial(call, problem, eps=eps, seed=1, **options)
            cells = (f"{each:.3g}" for each in modelled(run, lanes, clock_hz))
            title = f"{problem}{', 200 points' * (call is SWEEP)}"
            print(f"| {title} | {eps:g} | {' | '.join(cells)} |", flush=True)
    check_the_clocks()
