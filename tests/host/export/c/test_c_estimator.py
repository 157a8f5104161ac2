"""The estimator in the exported header."""

import math
import subprocess
from pathlib import Path

import numpy as np
import pytest
from c_on_twin import (
    BAD_JOB,
    OK,
    OVERFLOW,
    TOO_MUCH_BIAS,
    TOO_MUCH_ROUNDOFF,
    compiled_estimator,
)

import bitsde
from bitsde.sim import verilator
from support import design, scalar_problem

# An Ornstein-Uhlenbeck process, whose steps are unstable below level 5.
STIFF = scalar_problem(initial=3, drift="50 * (1 - x)", diffusion="2", value="final(x)^2")
CASES = {"gbm-max": (0.006, None), "european": (0.1, None), "stiff": (0.01, 1 + 2**2 / 100)}


@pytest.mark.parametrize("scheme", [1, 2])
@pytest.mark.parametrize("name", CASES)
def test_it_meets_the_exact_value_on_the_rtl_over_axi(tmp_path, name, scheme):
    (eps, exact), problem = CASES[name], STIFF if name == "stiff" else bitsde.load(name)
    bitsde.verilog(problem, output=tmp_path, name="core", bus="axi4lite", scheme=scheme)
    sources = [
        tmp_path / "core.v",
        tmp_path / "core.h",
        Path(__file__).with_name("axi_estimate.cpp"),
    ]
    printed = subprocess.check_output([verilator.model("core", sources), str(eps), "1"], text=True)
    error, value, rmse, first_level = map(float, printed.split())
    assert (error, first_level >= 5) == (OK, name == "stiff")
    assert abs(value - (exact or problem.exact)) < 3 * eps
    assert rmse <= 1.01 * eps


def test_a_low_last_level_is_reported_with_an_error_bar_that_covers_its_bias(tmp_path):
    built = design("gbm-max", max_level=6)
    result = compiled_estimator(built, tmp_path)(1e-4, 1)
    assert (result.error, result.last_level) == (TOO_MUCH_BIAS, 6)
    assert 0.01 < built.problem.exact - result.value < 2 * result.rmse
    assert result.steps < 1e7


def test_the_correction_removes_the_bias_of_few_bits_and_a_bound_covers_other_values(tmp_path):
    """With 4 bits, the normals have a variance of 0.92, so the raw sums are 0.35 too low."""
    built = design("european", scheme=1, bits=4, max_level=10)
    estimate = compiled_estimator(built, tmp_path)
    runs = [estimate(0.04, seed) for seed in range(16)]
    assert {each.error for each in runs} == {OK}
    # The mean of 16 runs has a deviation of 0.008, and a bias of up to 0.028 is allowed.
    assert abs(np.mean([each.value for each in runs]) - built.problem.exact) < 0.028 + 3 * 0.008

    elsewhere = {"scheme": 1, "bits": 4, "max_level": 10, "parameters": {"sigma": 0.3}}
    result = estimate(0.04, 1, at=design("european", **elsewhere))
    assert result.error == TOO_MUCH_ROUNDOFF
    assert 0.3 < 14.231255 - result.value < 2 * result.rmse


def test_what_it_cannot_do_is_an_error_with_no_error_bar(tmp_path):
    saturating = design(scalar_problem(initial=0, state="range = [-2.5, 2.5]"))
    estimate = compiled_estimator(saturating, tmp_path)
    runs = [estimate(eps, 1) for eps in (0, math.nan, 0.01)]
    assert [each.error for each in runs] == [BAD_JOB, BAD_JOB, OVERFLOW]
    assert all(each.rmse == math.inf for each in runs)


def test_a_core_below_the_first_stable_level_gives_no_value(tmp_path):
    result = compiled_estimator(design(STIFF, max_level=3), tmp_path)(0.1, 1)
    assert (result.error, math.isnan(result.value)) == (TOO_MUCH_BIAS, True)


def test_the_header_scales_a_bridges_constant_deviation(tmp_path):
    built = design("reflected-exit", auto=True, max_level=10)
    result = compiled_estimator(built, tmp_path)(0.03, 1)
    assert result.error == OK
    assert result.value == pytest.approx(built.problem.exact, abs=3 * result.rmse)
