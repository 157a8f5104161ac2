import numpy as np
import pytest

from bitsde.compiler.interface.jobs import Job
from bitsde.reference.kernels.samplers import Correction, Float, Twin
from support import PAPER_PROBLEMS, all_samples, design, scalar_problem


@pytest.mark.parametrize("name", PAPER_PROBLEMS)
def test_round_off_is_small_beside_the_levels_own_variance(name):
    built, job = design(name), Job(level=10, count=500, seed=1)
    sums = Correction(Float(built), Twin(built))(job)
    assert sums.overflows == 0
    assert sums.moments.variance < 0.02 * sums.reference.variance


def test_a_drift_below_one_unit_is_not_lost():
    """At 16 fraction bits and level 12, truncation or separate rounding costs about 2e-2."""
    problem = scalar_problem(drift="0.02 * x", diffusion="0.2 * x")
    built, job = design(problem, fraction_bits=16), Job(level=12, count=2000, seed=1, coupled=False)
    lost = Correction(Float(built), Twin(built))(job).moments
    assert abs(lost.mean) < 1e-4 + 4 * lost.squared_error**0.5


def test_overflow_saturates_and_is_counted():
    built = design(scalar_problem(initial=0, state="range = [-1, 1]"))
    job = Job(level=4, count=5000, seed=1, coupled=False)
    values, sums = all_samples(Twin(built), job), Twin(built)(job)
    assert (values.min(), values.max(), len(values)) == (-1, 1, 5000)
    assert np.count_nonzero(np.abs(values) == 1) < sums.overflows < 5000
    assert sums.faults == {"x overflows"}


def test_a_geometric_step_takes_two_multipliers():
    assert [each.op for each in design("gbm-max").datapath.step.values].count("mul") == 2


def test_a_limit_that_stands_for_infinity_costs_no_bits():
    problem = scalar_problem(
        state="boundary = { reflect = [0, 1e30] }",
        value="min(final(x), 1e30) + exit_time(x, -1e30, 1e30)",
    )
    built = design(problem, shift=True)
    lost = Correction(Float(built), Twin(built))(Job(level=6, count=500, seed=1, coupled=False))
    assert lost.moments.variance + lost.moments.mean**2 < 1e-3**2


@pytest.mark.parametrize("zero", ["0", "none"])
@pytest.mark.parametrize("size", [0.013, 1.5e-9])
def test_a_choice_between_zero_and_a_small_number_keeps_the_number(zero, size):
    top = "[parameters]\nnone = { value = 0, range = [0, 0] }"
    built = design(scalar_problem(initial=0, value=f"if(final(x) > 0, {zero}, {size})", top=top))
    values = all_samples(Twin(built), Job(level=2, count=50, seed=1, coupled=False))
    assert np.unique(values) == pytest.approx([0, size], rel=1e-4, abs=0)
