"""Pending paths that take the places of settled ones, in a job that float64 samples alone."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from bitsde.compiler.interface.jobs import FLOAT_STREAMS, Job
from bitsde.compiler.interface.sums import Sums
from bitsde.reference.kernels.samplers import Float
from support import design, parsed, problem_text, scalar_problem

STAYS = "(maximum(x) < 0.6) * (minimum(x) > -0.6)"
ODD = 2 * np.arange(20) + 1
CHANCE = 4 / np.pi * np.sum((-1) ** (ODD // 2) / ODD * np.exp(-((ODD * np.pi / 1.2) ** 2) / 2))


def reference(problem):
    return Float(design(problem, scheme=1, bridge=True), true_normals=True)


def free_job(count, seed=1, coupled=False):
    return Job(level=7, count=count, seed=seed, stream=FLOAT_STREAMS, coupled=coupled)


def sums_of(sampler, job, splits):
    return sum(replace(sampler.kernel_for(job), splits=splits).float_sums(job), Sums())


@pytest.mark.parametrize("count", [150, 2001])
def test_families_have_the_true_mean_and_a_true_error_bar(count):
    sampler = reference(scalar_problem(initial=0, value=STAYS))
    runs = [sampler(free_job(count, seed)).moments for seed in range(400)]
    assert {each.count for each in runs} == {count}
    variance = np.mean([each.variance for each in runs])
    assert variance < CHANCE * (1 - CHANCE) / 2
    errors = (np.array([each.mean for each in runs]) - CHANCE) / (variance / count) ** 0.5
    assert abs(errors.mean()) < 3.3 / len(runs) ** 0.5
    assert 1e-3 < stats.chi2.cdf(errors @ errors, len(runs)) < 1 - 1e-3


@pytest.mark.parametrize("coupled", [False, True])
def test_settled_paths_keep_their_values_in_every_output(coupled):
    text = problem_text(initial=0, value=f"3 - 2 * {STAYS}").replace("functional", "output.rebate")
    text += f'\n[output.call]\nvalue = "max(final(x), 0) * {STAYS}"'
    sampler, job = reference(parsed(text)), free_job(100_001, coupled=coupled)
    plain, split = (sums_of(sampler, job, splits).outputs for splits in (False, True))
    for one, other in zip(plain, split, strict=True):
        assert other.variance < one.variance / 2
        assert abs(one.mean - other.mean) < 3.5 * (one.squared_error + other.squared_error) ** 0.5


def test_paths_are_not_split_if_those_that_go_on_have_nothing_left_to_show():
    decided_early = scalar_problem(initial=0, drift="-99 * (t > 0.125)", value="maximum(x) < 0.1")
    sampler, job = reference(decided_early), free_job(5000)
    assert sampler(job) == sums_of(sampler, job, splits=False) != sums_of(sampler, job, splits=True)
