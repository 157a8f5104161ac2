"""Refinement by 4, and the approximations of Φ⁻¹, on every evaluator."""

from dataclasses import replace

import numpy as np
import pytest

import bitsde
from bitsde.compiler.interface.jobs import Job
from bitsde.reference.kernels.samplers import Float, Twin
from bitsde.reference.models import float_model, integer_model
from bitsde.reference.models.increments import float_increments
from bitsde.reference.models.sample_words import sample_words
from support import all_samples, command, design

CASES = [
    ("gbm-max", {"refine": 4, "approximation": "dyadic"}),
    ("ou", {"approximation": "polynomial", "bits": 20}),
    ("reflected-exit", {"refine": 4, "approximation": "mean"}),
]


def test_the_coarse_path_is_the_fine_path_two_levels_down():
    by_four, by_two = design("asian", refine=4), design("asian", scheme=1)
    job = Job(level=4, count=50, seed=1)
    fine, _ = float_increments(by_four.scheme, sample_words(by_four, job)[0])
    quarters = fine.reshape(50, 4, 4).sum(axis=2) / 2
    paths = [
        float_model.differences(by_two, level, [(noise, noise)], coupled=False)[0]
        for level, noise in ((4, fine), (2, quarters))
    ]
    assert float_model.job_differences(by_four, job) == pytest.approx(paths[0] - paths[1])


@pytest.mark.parametrize(("name", "options"), [*CASES, ("basket", {"refine": 4})])
def test_the_kernels_follow_the_models(name, options):
    compiled = design(name, **options)
    twin, reference = Twin(compiled), Float(compiled)
    for level in (0, 1, 2, 5):
        job = Job(level=level, count=300, seed=2)
        exact = float_model.job_differences(compiled, job)
        assert all_samples(reference, job) == pytest.approx(exact, abs=1e-9)
        assert twin(job) == integer_model.job_samples(compiled, job).sums(compiled)
        alone = replace(job, coupled=False)
        size = all_samples(reference, alone).max()
        assert np.quantile(np.abs(all_samples(twin, job) - exact), 0.9) < 2e-3 * size
        assert twin(alone) == integer_model.job_samples(compiled, alone).sums(compiled)


@pytest.mark.parametrize(("name", "options"), CASES)
def test_the_core_returns_the_twins_integers(name, options):
    results = (
        bitsde.levels(name, levels=(0, 4), samples=23, backend=each, seed=3, lanes=2, **options)
        for each in ("icarus", "twin")
    )
    core, twin = ([(row.sum, row.sum_of_squares) for row in each.levels] for each in results)
    assert core == twin
    assert twin[-1][1] > 0


def test_an_estimate_takes_every_second_level_and_removes_the_approximation():
    options = {"refine": 4, "approximation": "dyadic", "bits": 2}
    result = bitsde.estimate("gbm-max", eps=2e-3, seed=4, workers=1, **options)
    assert [each.level for each in result.levels] == list(range(0, 2 * len(result.levels), 2))
    assert result.converged
    assert abs(result.value - result.exact) < 3 * result.rmse
    assert result.roundoff.correction > 5 * result.rmse  # two bits lose much of the variance


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--refine 3", "2 or 4"),
        ("--refine 4 --scheme 2", "needs --scheme 1 or normal"),
        ("--approximation dyadic --scheme 2", "needs --scheme 1"),
        ("--approximation mean --bits 11", "up to --bits 10"),
        ("--approximation diadic", "did you mean 'dyadic'"),
    ],
)
def test_refusals(capsys, flags, message):
    outcome = command(capsys, "estimate", "ou", "--eps", 0.1, *flags.split())
    assert outcome.status == 2
    assert message in outcome.err
