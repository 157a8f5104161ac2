"""Tables, jumps and draws give the same integers in the RTL, the integer model and the twin."""

from contextlib import closing

import numpy as np
import pytest
from random_problems import random_model_problem

import bitsde
from bitsde.compiler.interface.jobs import Job
from bitsde.link.driver import Driver
from bitsde.reference.kernels.samplers import Float, Twin
from bitsde.reference.models import float_model, integer_model
from bitsde.sim.harness import Harness
from support import design


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(1, 8))]
)
def test_all_back_ends_agree_on_a_random_problem(seed):
    built = design(random_model_problem(seed), max_level=8, lanes=1 + seed % 3, auto=seed % 4 == 3)
    first, twin = built.coarsest_level, Twin(built)
    with closing(Harness(built, "verilator")) as harness:
        core = Driver(built, harness)
        for depth, count in [(0, 50), (1, 300), (4, 333)]:
            job = Job(level=first + depth, count=count, seed=seed, coupled=depth > 0)
            found = core(job)
            assert found.outputs[0].powers[:3] == twin(job).outputs[0].powers[:3]
            assert found == integer_model.job_samples(built, job).sums(built)
    job = Job(level=first + 2, count=200, seed=seed)
    exact = float_model.all_differences(built, job)
    assert np.allclose(Float(built).all_outputs(job), exact, rtol=0, atol=1e-9)


@pytest.mark.parametrize("scheme", [1, pytest.param(2, marks=pytest.mark.long)])
def test_a_core_seeds_more_than_eight_sources(scheme):
    many = {f"x{n}": {"initial": 0, "drift": 0, "diffusion": {f"w{n}": 1}} for n in range(11)}
    tables = {"state": many, "functional": {"value": f"final({' + '.join(many)})"}}
    options = {"levels": (0, 2), "samples": 9, "seed": 2**63 + 5, "scheme": scheme, "max_level": 3}
    core, twin = (bitsde.levels(tables, backend=each, **options) for each in ("icarus", "twin"))
    assert [row.sum for row in core.levels] == [row.sum for row in twin.levels]
    assert twin.levels[0].sum
