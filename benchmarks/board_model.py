"""A model of the time to ε on a board, from the jobs of a real run on the twin."""

import time
from concurrent.futures import Executor, Future

import bitsde
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.interface.sums import Sampler
from bitsde.hw.core.dispatcher import CLUSTER_LANES
from bitsde.reference.kernels.samplers import Twin

LANES, CLOCK_HZ, STEPS_PER_CLOCK = 32, 100e6, 0.97
WIRE_SECONDS = 200 * 10 / 1e6  # a job's 200 bytes at 1 Mbaud
USB_LATENCIES = (0.001, 0.016)  # in low-latency mode, which the driver asks for, and without


class Ledger(Executor):
    """Times each job as it is submitted, and prices those that a board's core would take."""

    def __init__(self) -> None:
        self.jobs = 0
        self.core = self.cpu = self.twin = 0.0

    def submit(self, sampler: Sampler, job: Job) -> Future:
        future, began = Future(), time.process_time()
        future.set_result(sampler(job))
        seconds = time.process_time() - began
        if isinstance(sampler, Twin):  # the correction and the high levels have other samplers
            busy_lanes = LANES * min(1, 2**job.level / CLUSTER_LANES)
            clocks = max(job.steps / busy_lanes, sampler.design.slots << job.level)
            self.core += clocks / CLOCK_HZ / STEPS_PER_CLOCK
            self.twin += seconds
            self.jobs += 1
        else:
            self.cpu += seconds
        return future

    def link(self, latency: float) -> float:
        """A job takes two round trips: its start, and its sums."""
        return self.jobs * (WIRE_SECONDS + 2 * latency)


if __name__ == "__main__":
    links = " | ".join(f"Link at {1e3 * latency:g} ms, s" for latency in USB_LATENCIES)
    print(f"\n| ε | Jobs | Core, s | {links} | CPU share, s | Twin in the core's place, s |")
    print("|---" * 7 + "|")
    bitsde.estimate("gbm-max", eps=0.1)
    for eps in (1e-3, 3e-4, 1e-4):
        ledger = Ledger()
        bitsde.estimate("gbm-max", eps=eps, seed=1, executor=ledger)
        times = (ledger.core, *map(ledger.link, USB_LATENCIES), ledger.cpu, ledger.twin)
        print(f"| {eps:g} | {ledger.jobs} | {' | '.join(f'{each:.2g}' for each in times)} |")
