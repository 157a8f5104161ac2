"""Several outputs give the same integers in the RTL, the integer model and the twin."""

import subprocess
from contextlib import closing

import numpy as np
import pytest
from random_problems import random_outputs_problem

import bitsde
from bitsde.compiler.interface.jobs import Job
from bitsde.link.driver import Driver
from bitsde.reference.kernels.samplers import Float, Twin
from bitsde.reference.models import float_model, integer_model
from bitsde.sim.harness import Harness
from support import STRIP, design

CORES = [
    (1, {"scheme": 2, "lanes": 3}),
    (6, {"scheme": 1, "gradient": "b"}),
    pytest.param(2, {"scheme": 1, "lanes": 9}, marks=pytest.mark.long),
    pytest.param(4, {"scheme": 2, "lanes": 5, "precision": "auto"}, marks=pytest.mark.long),
    *(
        pytest.param(
            seed, {"scheme": 1 + seed % 3 % 2, "lanes": 1 + seed % 5}, marks=pytest.mark.long
        )
        for seed in range(10, 16)
    ),
]


@pytest.mark.parametrize(("seed", "options"), CORES, ids=str)
def test_all_back_ends_agree_on_a_random_problem(seed, options):
    built = design(random_outputs_problem(seed), max_level=7, **options)
    first, twin = built.coarsest_level, Twin(built)
    with closing(Harness(built, "verilator")) as harness:
        core = Driver(built, harness)
        for depth, count in [
            (0, 1),
            (1, 700),
            (2, 0),
            (3, 333),
            (6, 3 * built.block_samples(first + 6) + 5),
        ]:
            job = Job(level=first + depth, count=count, seed=seed, coupled=depth > 0)
            found, expected = core(job), twin(job)
            assert [each.powers[:3] for each in found.outputs[: len(expected.outputs)]] == [
                each.powers[:3] for each in expected.outputs
            ]
            assert count or not any(any(each.powers) for each in found.outputs)
            assert count != 333 or found == integer_model.job_samples(built, job).sums(built)
    job = Job(level=first + 2, count=200, seed=seed)
    exact = float_model.all_differences(built, job)
    assert np.allclose(Float(built).all_outputs(job), exact, rtol=0, atol=1e-9)
    assert np.allclose([each.mean for each in Float(built)(job).outputs], exact.mean(axis=1))


def test_each_sample_of_each_output_is_the_models():
    checked = bitsde.verify(STRIP, levels=(0, 2), samples=9, sim="icarus", seed=1, max_level=4)
    assert (checked.passed, checked.compared) == (True, 27)


def test_a_simulated_board_gives_the_twins_outputs():
    options = {"gradient": "spot", "max_level": 8}
    with bitsde.board_sim(STRIP, **options) as board:
        there = bitsde.estimate(STRIP, eps=1, seed=1, backend="board", port=board.port, **options)
    assert there.outputs == bitsde.estimate(STRIP, eps=1, seed=1, **options).outputs
    assert len(there.outputs) == 42


def test_an_export_tests_all_its_outputs(tmp_path):
    bitsde.verilog(STRIP, output=tmp_path, bus="axi4lite", max_level=4)
    done = subprocess.run(["make", "test"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "call at K = 120" in next(tmp_path.glob("*.md")).read_text()
