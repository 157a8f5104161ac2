"""Random systems: RTL equals the integer model and the twin, which stay close to float64."""

import numpy as np
import pytest
from random_problems import random_options, random_problem

import bitsde
from bitsde.compiler.interface.jobs import Job
from bitsde.reference.kernels.samplers import Float, Twin
from bitsde.reference.models import float_model, integer_model
from bitsde.sim.block_checks import program_bench
from support import all_samples, design


def random_design(seed, **shape):
    problem = random_problem(seed, **shape)
    return design(problem, **random_options(seed, problem))


@pytest.mark.parametrize("seed", range(40))
def test_the_integer_model_stays_within_its_bound_of_float64(seed):
    """The bound of docs/number-formats.md."""
    built = random_design(seed)
    job = Job(level=max(4, built.first_level), count=60, seed=seed, coupled=False)
    model, exact = integer_model.job_samples(built, job), float_model.job_differences(built, job)
    distance = np.abs(model.fine * 2.0**-built.datapath.payoff_fraction_bits - exact)
    assert not model.faults.any()
    assert distance.max() <= 2.0 ** (
        8 - min(built.options.usual_precision(built.recurrence), 20)
    ) * (1 + np.abs(exact).max())


@pytest.mark.parametrize("seed", range(100, 106))
def test_the_kernels_are_their_models(seed):
    built = random_design(seed, jumps=seed % 2)
    for level in (0, 1, 5):
        job = Job(level=level, count=300, seed=seed)
        assert Twin(built)(job) == integer_model.job_samples(built, job).sums(built)
    if not seed % 2:
        expected = float_model.job_differences(built, job)
        assert all_samples(Float(built), job) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("seed", range(200, 204))
def test_the_pipelines_are_their_programs(seed):
    datapath = random_design(seed, jumps=True, states=1 + seed % 2).datapath
    for program in (datapath.step, datapath.payoff):
        assert program_bench(program, np.random.default_rng(seed)).mismatches("icarus") == []


@pytest.mark.parametrize(("seed", "noises", "scheme", "lanes"), [(300, 2, 2, 3), (301, 3, 1, 2)])
def test_the_core_is_the_integer_model(seed, noises, scheme, lanes):
    problem = random_problem(seed, jumps=True, states=2, noises=noises)
    options = {"scheme": scheme, "lanes": lanes, "max_level": 5}
    result = bitsde.verify(problem, sim="icarus", levels=(0, 4), samples=9, seed=1, **options)
    assert (result.compared, result.details) == (45, [])


def test_eight_states_and_eight_noises():
    rows = {
        f"x{i}": {"initial": 0, "drift": f"-x{(i + 1) % 8}", "diffusion": [*np.eye(8)[i] * 0.3]}
        for i in range(8)
    }
    value = f"maximum({' + '.join(rows)})"
    built = design({"state": rows, "functional": {"value": value}})
    job = Job(level=3, count=200, seed=1)
    assert Twin(built)(job) == integer_model.job_samples(built, job).sums(built)
    expected = float_model.job_differences(built, job)
    assert all_samples(Twin(built), job) == pytest.approx(expected, abs=1e-3)
