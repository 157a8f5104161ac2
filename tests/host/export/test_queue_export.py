"""The header's queue drives the RTL, and the queue answers on a bus with errors and strobes."""

import subprocess
from contextlib import closing

import pytest
from amaranth.sim import Simulator

import bitsde
from bitsde.compiler.interface.extras import Extras
from bitsde.compiler.interface.job_queue import FIRST_WORD, Batch
from bitsde.compiler.interface.jobs import Job
from bitsde.reference.kernels.samplers import Twin
from bitsde.sim.harness import Harness
from support import design

SMALL = {"scheme": 1, "bits": 4, "max_level": 3}
PROGRAM = r"""
#include <stdio.h>
#include "core.h"
static uint32_t load(void *context, uint32_t offset) {
    unsigned word;
    printf("read %u\n", offset / 4), fflush(stdout), (void)context;
    return scanf("%u", &word) == 1 ? word : 0;
}
static void store(void *context, uint32_t offset, uint32_t word) {
    printf("write %u %u\n", offset / 4, word), (void)context;
}
int main(void) {
    core_bus bus = {load, store, 0};
    core_queue queue = {&bus, 0, 0, 0};
    core_parameters parameters = core_default_parameters();
    core_job job = {0, 5, 9, 0, false};
    core_sums sums;
    while (core_queue_add(&queue, &parameters, &job) != CORE_QUEUE_FULL)
        job.level = ++job.stream % 4;
    if (core_queue_run(&queue) || core_queue_read(&queue, 0, &sums) != CORE_STILL_BUSY) return 1;
    if (core_identify(&bus)) return 2;
    while (core_busy(&bus)) puts("pause");
    for (uint32_t n = 0; !core_queue_read(&queue, n, &sums); n++) printf("mean %.17g\n", sums.mean);
    return core_queue_read(&queue, queue.jobs, &sums) != CORE_INCOMPLETE;
}
"""


def test_the_header_fills_the_queue_and_reads_every_result(tmp_path):
    bitsde.verilog("gbm-max", output=tmp_path, name="core", queue=512, **SMALL)
    assert "queue_start" in (tmp_path / "core.md").read_text()
    (tmp_path / "main.c").write_text(PROGRAM)
    strict = ["-std=c99", "-Wall", "-Wextra", "-Wconversion", "-Werror", "-pedantic"]
    subprocess.run(["cc", *strict, "main.c", "-lm"], cwd=tmp_path, check=True)
    built, means, pipe = design("gbm-max", **SMALL), [], subprocess.PIPE
    with (
        closing(Harness(built, "icarus", extras=Extras(queue_words=512))) as core,
        subprocess.Popen(tmp_path / "a.out", stdin=pipe, stdout=pipe, text=True) as program,
    ):
        for action, *numbers in map(str.split, program.stdout):
            if action == "read":
                print(*core.read(map(int, numbers)).values(), file=program.stdin, flush=True)
            elif action == "write":
                core.write([map(int, numbers)])
            elif action == "pause":
                core.pause()
            else:
                means += map(float, numbers)
    jobs = [Job(level=n % 4, count=5, seed=9, stream=n) for n in range(len(means))]
    assert (program.returncode, len(means) > 8) == (0, True)
    assert means == pytest.approx([Twin(built)(job).moments.mean for job in jobs], rel=1e-15)


def test_the_queue_works_over_wishbone_beside_a_histogram():
    core = bitsde.core("bm-max", bus="wishbone", queue=512, histogram=True, **SMALL)
    bus, batch, job = core.bus, Batch(core.registers), Job(level=1, count=9, seed=1)
    batch.add(job, core.registers.job_words(job))

    async def access(context, address, word=None):
        for name, value in {"adr": address, "we": word is not None, "dat_w": word or 0}.items():
            context.set(getattr(bus, name), value)
        return await context.tick().sample(bus.dat_r, bus.err).until(bus.ack | bus.err)

    async def bench(context):
        await context.tick().until(~core.busy)
        for signal in (bus.cyc, bus.stb, bus.sel):
            context.set(signal, -1)
        assert not any([(await access(context, *write))[1] for write in batch.writes])
        context.set(bus.stb, 0)
        assert context.get(core.busy)
        await context.tick().until(~core.busy)
        context.set(bus.stb, 1)
        words = {at: (await access(context, at))[0] for at in batch.result_addresses}
        assert list(batch.sums(words)) == [Twin(core.design)(job)]
        assert (await access(context, FIRST_WORD + 512))[1]

    simulator = Simulator(core)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
