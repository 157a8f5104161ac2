"""The core at its edges, through its registers."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import bitsde
from bitsde.compiler.interface.jobs import MAX_COUNT, Job
from bitsde.compiler.interface.registers import ABORT, BUSY, IGNORED, START, RegisterMap
from bitsde.link.driver import Driver
from bitsde.reference.kernels.samplers import Twin
from bitsde.sim.block_checks import program_bench
from bitsde.sim.core_check import check_core
from bitsde.sim.harness import Harness
from support import design, scalar_problem

JOB = Job(level=5, count=50, seed=3)


@pytest.fixture(params=[("gbm-max", 1), ("bm-max", 11)], ids=str)
def core(request):
    built = design(request.param[0], lanes=request.param[1])
    with closing(Harness(built, "verilator")) as harness:
        yield Driver(built, harness)


def write(core, name, value):
    core.bus.write(core.registers[name].split(value))


def read(core, name):
    return core.registers[name].join(core.bus.read(core.registers[name].addresses))


def finish(core):
    core.bus.pause()
    assert not read(core, "status") & BUSY
    return core.registers.sums(core.bus.read(core.registers.result_addresses))


@pytest.mark.parametrize("stop", ["reset", "abort"])
def test_a_job_cut_short_at_any_moment_leaves_no_trace(core, stop):
    for clocks in [*range(1, 400, 3), 5000]:
        core.bus.write(core.registers.job_writes(Job(level=4, count=10**6, seed=clocks)))
        core.bus.pause(clocks)
        if stop == "reset":
            core.bus.reset()
        else:
            write(core, "control", ABORT)
            finish(core)
        assert core(JOB) == Twin(core.design)(JOB)


def test_jobs_back_to_back(core):
    jobs = [
        Job(level=level, count=count, seed=1) for level, count in [(9, 7), (0, 1), (3, 0), (1, 99)]
    ]
    for job in jobs * 2:
        assert core(job).moments.powers == Twin(core.design)(job).moments.powers[:3]
    write(core, "control", START)
    assert finish(core) == Twin(core.design)(jobs[-1])


def test_writes_while_busy_are_refused_and_flagged(core):
    job = replace(JOB, count=2000)
    core.bus.write(core.registers.job_writes(job))
    for name, register in core.registers.items():
        if register.writable:
            write(core, name, 1)
    assert (read(core, "status"), read(core, "sum")) == (BUSY | IGNORED, 0)
    assert finish(core) == Twin(core.design)(job)
    assert read(core, "seed") == job.seed


def test_a_level_above_the_cores_does_not_start(core):
    write(core, "level", 17)
    write(core, "control", START)
    assert read(core, "status") == IGNORED


def test_the_largest_count_starts_on_the_twins_samples():
    """It would take an hour of simulation to end, so it is aborted after some blocks."""
    built, job = design("gbm-max"), Job(level=1, count=MAX_COUNT, seed=1)
    with closing(Harness(built, "verilator")) as harness:
        core = Driver(built, harness)
        harness.write(core.registers.job_writes(job))
        harness.pause(200_000)
        write(core, "control", ABORT)
        sums = finish(core)
    assert sums.moments.count > 5 * built.block_samples(1)
    assert sums == Twin(built)(replace(job, count=sums.moments.count))


def test_the_registers_hold_the_largest_sums():
    built = design("gbm-max")
    value, registers = built.datapath.payoff.outputs["value"], RegisterMap(built)
    spread = value.high - value.low
    assert MAX_COUNT * spread < 2 ** (registers["sum"].width - 1)
    assert MAX_COUNT * spread**2 < 2 ** registers["sum_of_squares"].width


@pytest.mark.long
def test_the_twin_takes_the_largest_count_and_over_2_to_the_32_steps():
    sums = Twin(design("bm-max"))(Job(level=1, count=MAX_COUNT, seed=1)).moments
    assert sums.count == MAX_COUNT
    # Five standard errors, and the round-off of a 12-bit increment.
    assert abs(sums.mean - 0.056569036743) < 5 * sums.squared_error**0.5 + 2**-13


def test_saturation_at_both_ends():
    built = design(scalar_problem(initial=0, state="range = [-0.5, 0.75]"))
    (check,) = check_core(built, [Job(level=3, count=100, seed=1)], "icarus")
    unit = 2**built.datapath.payoff_fraction_bits
    assert check.mismatches == []
    assert (check.model.fine.min(), check.model.fine.max()) == (-0.5 * unit, 0.75 * unit)
    assert 0 < np.count_nonzero(check.model.faults) < 100


@pytest.mark.parametrize("table", ["direct_table", "wide_table"])
def test_all_zero_and_all_one_table_addresses(table):
    program = getattr(design("ou", max_level=20).scheme, table)
    bench = program_bench(program, np.random.default_rng(1))
    rows = set(zip(bench.inputs["inputs__word"], bench.inputs["inputs__height"], strict=True))
    word, height = program.ports["word"], program.ports["height"]
    assert {(0, height.high), (word.high, height.high)} <= rows
    assert bench.mismatches("icarus") == []


def test_a_nearly_constant_payoff_has_no_negative_variance():
    problem = scalar_problem(initial=40_000, diffusion="1e-6")
    for backend in ("twin", "float"):
        result = bitsde.levels(problem, levels=(0, 3), samples=10**5, seed=1, backend=backend)
        largest_difference = 2 * 2.0**-result.fraction_bits if backend == "twin" else 2e-6
        assert all(0 <= row.variance <= largest_difference**2 for row in result.levels)
