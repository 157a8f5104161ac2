import numpy as np
import pytest
from scipy import stats

from bitsde.compiler.interface.jobs import FLOAT_STREAMS, Job
from bitsde.reference.kernels import runtime
from bitsde.reference.kernels.samplers import Float, Twin
from bitsde.reference.models import float_model, integer_model
from support import PAPER_PROBLEMS, all_samples, design, scalar_problem

JOBS = [
    Job(level=level, count=count, seed=2**64 - 1 - level, stream=level, term=level % 2)
    for level, count in [(0, 1), (0, 700_001), (1, 33), (2, 30_000), (5, 2500), (8, 1700)]
]


def assert_twin_equals_model(built, job):
    model = integer_model.job_samples(built, job)
    unit = 2.0**-built.datapath.payoff_fraction_bits
    assert np.array_equal(all_samples(Twin(built), job), (model.fine - model.coarse) * unit)
    assert Twin(built)(job) == model.sums(built)


@pytest.mark.parametrize("scheme", [1, 2])
@pytest.mark.parametrize("name", PAPER_PROBLEMS)
def test_the_twin_is_the_integer_model(name, scheme):
    for job in JOBS:
        assert_twin_equals_model(design(name, scheme=scheme), job)


@pytest.mark.parametrize(
    "options",
    [
        {"scheme": 1, "bits": 1},
        {"scheme": 1, "bits": 6},
        {"scheme": 1, "bits": 9},
        {"scheme": 1, "bits": 14},
        {"scheme": 1, "precision": 20},
        {"scheme": 1, "bits": 32},
        {"fraction_bits": 8},
        {"fraction_bits": 40},
        {"precision": 16, "max_level": 8},
        {"precision": 24, "max_level": 20},
    ],
    ids=str,
)
def test_the_twin_is_the_integer_model_with_other_options(options):
    for job in JOBS[2:]:
        assert_twin_equals_model(design("gbm-max", **options), job)


@pytest.mark.long
@pytest.mark.parametrize("options", [{}, {"precision": "auto"}], ids=str)
def test_long_draws(options):
    built, job = design("bm-max", **options), Job(level=15, count=5, seed=1)
    assert_twin_equals_model(built, job)
    expected = float_model.job_differences(built, job, true_normals=False)
    assert np.abs(all_samples(Float(built), job) - expected).max() < 1e-9


@pytest.mark.parametrize("level", [15, 18])
def test_a_lean_core_follows_the_float_paths_whose_draws_it_sees_in_part(level):
    built = design("bm-max", precision="auto", max_level=18)
    job = Job(level=level, count=40, seed=1, coupled=False)
    exact, rounded = (all_samples(each(built), job) for each in (Float, Twin))
    assert np.abs(exact - rounded).max() < exact.std() / 100


@pytest.mark.parametrize(
    ("scheme", "true_normals"), [(1, False), (1, True), (2, False), ("normal", True)]
)
@pytest.mark.parametrize("name", ["gbm-max", "cir-absolute"])
def test_compiled_float_is_the_reference(name, scheme, true_normals):
    built = design(name, scheme=scheme)
    for job in JOBS:
        expected = float_model.job_differences(built, job, true_normals=true_normals)
        assert np.abs(all_samples(Float(built, true_normals), job) - expected).max() < 1e-9


def test_the_portable_kernel_gives_the_same_integers(monkeypatch):
    monkeypatch.setenv("BITSDE_CFLAGS", "")
    runtime.library.cache_clear()
    try:
        assert_twin_equals_model(design("cir-absolute"), JOBS[-1])
    finally:
        runtime.library.cache_clear()


@pytest.mark.parametrize("name", ["heston-barrier", "channel-exit"])
def test_leaving_out_settled_paths_changes_no_sample(name):
    built = design(name, scheme=1, bridge=True, sobol=True)
    assert built.pending is not None
    for coupled in (False, True):
        job = Job(level=6, count=3001, seed=1, coupled=coupled)
        assert_twin_equals_model(built, job)
    expected = float_model.job_differences(built, job, true_normals=True)
    assert np.abs(all_samples(Float(built, true_normals=True), job) - expected).max() < 1e-4


@pytest.mark.parametrize("value", ["final(x) * (minimum(x) > 0) + final(x)", "maximum(x)"])
def test_a_path_that_still_matters_is_not_settled(value):
    assert design(scalar_problem(value=value), scheme=1, bridge=True).pending is None


@pytest.mark.parametrize(
    ("value", "level", "law"),
    [("final(x)", 0, stats.norm), ("final(x)", 3, stats.norm), ("maximum(x)", 1, stats.halfnorm)],
)
def test_the_sources_of_a_level_in_float64_alone_have_their_laws(value, level, law):
    built = design(scalar_problem(initial=0, value=value), scheme=1, bridge=True)
    job = Job(level=level, count=300_000, seed=1, stream=FLOAT_STREAMS, coupled=False)
    samples = all_samples(Float(built, true_normals=True), job)
    assert stats.kstest(samples, law.cdf).pvalue > 1e-3
