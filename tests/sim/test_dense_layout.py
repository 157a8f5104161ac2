"""The dense layout gives the same samples on every back end, and keeps the lanes busy."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import bitsde
from bitsde.compiler.interface.jobs import MAX_COUNT, Job, Term
from bitsde.compiler.interface.registers import RegisterMap
from bitsde.compiler.noise.bit_layout import CLUSTER_LANES, batches_per_block, blocks_of
from bitsde.hw.lane.folded_tables import folded_tables
from bitsde.link.driver import Driver
from bitsde.reference.kernels.samplers import Twin
from bitsde.reference.models import integer_model
from bitsde.sim.harness import Harness
from support import design

CORES = {
    "small lanes": ("gbm-max", {"precision": "auto", "lanes": 11, "max_level": 6}),
    "folded tables": ("european", {"sobol": True, "precision": "auto", "lanes": 5, "max_level": 6}),
    "drawn barriers": ("heston-barrier", {"auto": True, "lanes": 3, "max_level": 6}),
    "large lanes": ("basket", {"sobol": True, "lanes": 8, "max_level": 6}),
}


@pytest.fixture(
    scope="module",
    params=[
        pytest.param(name, marks=[pytest.mark.long] if name == "large lanes" else [])
        for name in CORES
    ],
)
def core(request):
    name, options = CORES[request.param]
    built = design(name, **options)
    with closing(Harness(built, "verilator")) as harness:
        yield Driver(built, harness)


@given(st.integers(0, 24), st.integers(0, MAX_COUNT), st.integers(4, 60), st.booleans())
def test_the_blocks_hold_every_sample_once(level, count, slots, dense):
    first = taken = 0
    for run in blocks_of(level, count, slots, dense=dense):
        assert (run.first, run.first_sample) == (first, taken)
        assert slots <= run.size <= slots * batches_per_block(level)
        first, taken = first + len(run), taken + run.count
    assert taken == count
    assert first <= -(-count // (CLUSTER_LANES * slots * batches_per_block(level))) * CLUSTER_LANES


@pytest.mark.parametrize("level", [0, 1, 2, 6])
def test_the_core_the_twin_and_the_model_agree_around_every_boundary(core, level):
    built = core.design
    batch, turn = CLUSTER_LANES * built.slots, CLUSTER_LANES * built.block_samples(level)
    large = [turn - 1, turn, turn + 1, 2 * turn + batch + 9] * (level == 6)
    for count in (0, 1, built.slots + 1, batch, batch + 1, 333, *large):
        job = Job(level=level, count=count, seed=count, term=Term.SOBOL)
        sums = core(job)
        assert sums.moments.powers == Twin(built)(job).moments.powers[:3]
        assert count != 333 or sums == integer_model.job_samples(built, job).sums(built)


def test_each_job_has_its_own_parameters(core):
    """Folded tables must be filled again, although the level stays."""
    built, job = core.design, Job(level=3, count=100, seed=1)
    for end in ("low", "high", "low"):
        problem = built.problem.with_values(
            {p.name: vars(p)[end] for p in built.problem.parameters}
        )
        other = replace(built, problem=problem)
        assert core(job, RegisterMap(other)) == Twin(other)(job)
    assert bool(folded_tables(built)) == (built.problem.name == "european")


def test_an_estimate_asks_for_whole_batches_after_the_first_samples_of_a_level():
    jobs, batch = [], design("gbm-max", precision="auto").batch

    class Recording(ThreadPoolExecutor):
        def submit(self, sampler, job):
            jobs.append(job)
            return super().submit(sampler, job)

    bitsde.estimate("gbm-max", precision="auto", eps=2e-3, seed=1, executor=Recording(1))
    later = [job.count for job in jobs if job.term == Term.MAIN and job.stream]
    assert batch == CLUSTER_LANES * design("gbm-max", precision="auto").slots
    assert len(later) > 5
    assert not any(count % batch for count in later)


def test_low_levels_and_small_jobs_keep_the_lanes_busy(core):
    """The plain layout would give each of these jobs one or two blocks, and so as many lanes."""
    lanes = core.design.options.lanes
    least = {11: {0: 0.2, 1: 0.4, 2: 0.8}, 8: {0: 0.45, 1: 0.85}, 5: {0: 0.12, 2: 0.4}}
    least = (least | {3: {0: 0.12, 2: 0.3}})[lanes]
    for level, share in least.items():
        job = Job(level=level, count=2**15 >> level, seed=1)
        assert job.steps / core(job).cycles / CLUSTER_LANES > share
