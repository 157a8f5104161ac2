"""The estimator in the exported header."""

import itertools
import math
import subprocess
from pathlib import Path

import numpy as np
import pytest
from c_on_twin import (
    BAD_JOB,
    OK,
    OVERFLOW,
    STOPPED,
    TOO_MANY_STEPS,
    TOO_MUCH_BIAS,
    compiled_estimator,
)

import bitsde
from bitsde.sim import verilator
from support import design, scalar_problem

# An Ornstein-Uhlenbeck process, whose steps are unstable below level 5.
STIFF = scalar_problem(initial=3, drift="50 * (1 - x)", diffusion="2", value="final(x)^2")
CASES = {"gbm-max": (0.006, None), "european": (0.1, None), "stiff": (0.01, 1 + 2**2 / 100)}


# The price of a bond under Vasicek's short rate. Its coefficients' round-off depends on all five.
VASICEK = {
    "horizon": "T",
    "parameters": {
        "T": {"value": 2, "range": [0.5, 5]},
        "a": {"value": 0.8, "range": [0.2, 2]},
        "b": {"value": 0.05, "range": [0, 0.1]},
        "sigma": {"value": 0.05, "range": [0.01, 0.1]},
        "r0": {"value": 0.03, "range": [-0.01, 0.1]},
    },
    "state": {"r": {"initial": "r0", "drift": "a * (b - r)", "diffusion": "sigma"}},
    "functional": {"value": "100 * exp(-T * average(r))"},
}


def bond(horizon, a, b, sigma, r0):
    duration = (1 - math.exp(-a * horizon)) / a
    exponent = (b - sigma**2 / 2 / a**2) * (duration - horizon) - (sigma * duration) ** 2 / 4 / a
    return 100 * math.exp(exponent - duration * r0)


def on_the_rtl(folder, problem, **options):
    """A function of ε and the parameters' values."""
    bitsde.verilog(problem, output=folder, name="core", bus="axi4lite", **options)
    own = Path(__file__).with_name("axi_estimate.cpp"), Path(__file__).parents[3] / "axi_manager.h"
    model = verilator.model("core", [folder / "core.v", folder / "core.h", *own])
    return lambda eps, *values: map(
        float, subprocess.check_output([model, *map(str, (eps, 1, *values))], text=True).split()
    )


@pytest.mark.parametrize(
    ("name", "options"), [("gbm-max", {}), ("european", {"auto": True}), ("stiff", {"scheme": 1})]
)
def test_it_meets_the_exact_value_on_the_rtl_over_axi(tmp_path, name, options):
    (eps, exact), problem = CASES[name], STIFF if name == "stiff" else bitsde.load(name)
    error, value, rmse, first_level, interrupts = on_the_rtl(tmp_path, problem, **options)(eps)
    assert (error, first_level >= 5) == (OK, name == "stiff")
    assert abs(value - (exact or problem.exact)) < 3 * eps
    assert rmse <= 1.01 * eps
    assert interrupts > 3


@pytest.mark.long
def test_it_meets_a_bonds_price_on_the_rtl_anywhere_in_the_ranges(tmp_path):
    estimate, random = on_the_rtl(tmp_path, VASICEK), np.random.default_rng(1)
    for _ in range(5):
        values = [random.uniform(*each["range"]) for each in VASICEK["parameters"].values()]
        error, value, *_ = estimate(0.005, *values)
        assert (error, value) == (OK, pytest.approx(bond(*values), abs=3 * 0.005))


def test_a_low_last_level_is_reported_with_an_error_bar_that_covers_its_bias(tmp_path):
    built = design("gbm-max", max_level=6)
    result = compiled_estimator(built, tmp_path)(1e-4, 1)
    assert (result.error, result.last_level) == (TOO_MUCH_BIAS, 6)
    assert 0.01 < built.problem.exact - result.value < 2 * result.rmse
    assert result.steps < 1e7


def test_the_correction_removes_the_bias_of_few_bits_at_any_values(tmp_path):
    """With 4 bits, the normals have a variance of 0.92, so the raw sums are over 0.3 too low."""
    options = {"scheme": 1, "bits": 4, "max_level": 10}
    estimate = compiled_estimator(design("european", **options), tmp_path)
    for sigma, exact in ((0.2, 10.450584), (0.3, 14.231255)):
        at = design("european", **options, parameters={"sigma": sigma})
        runs = [estimate(0.08, seed, at) for seed in range(16)]
        assert {each.error for each in runs} == {OK}
        # The mean of 16 runs has a deviation of 0.017, and a bias of up to 0.04 is allowed.
        assert np.mean([each.value for each in runs]) == pytest.approx(exact, abs=0.04 + 3 * 0.017)


@pytest.fixture(scope="module")
def vasicek(tmp_path_factory):
    return compiled_estimator(design(VASICEK), tmp_path_factory.mktemp("vasicek"))


def test_the_seventh_digit_of_a_parameter_changes_nothing_that_matters(vasicek):
    nearby = design(VASICEK, parameters={"sigma": 0.05000001})
    exported, other = vasicek(0.01, 1), vasicek(0.01, 1, nearby)
    assert (exported.error, other.error) == (OK, OK)
    assert other.roundoff < 3 * exported.roundoff
    assert other.value == pytest.approx(bond(2, 0.8, 0.05, 0.05, 0.03), abs=3 * 0.01)


def test_rare_gaps_between_the_cores_values_pass_neither_for_bias_nor_for_the_mean(vasicek):
    """The bond's values lie 0.4 apart in the core. With so little noise, its two paths differ on a
    twentieth of the samples of some fine levels, and a few corrections can miss that."""
    values = {"T": 2.6, "a": 1.33, "b": 0.0635, "sigma": 0.0265, "r0": -0.0032}
    runs = [vasicek(0.01, seed, design(VASICEK, parameters=values)) for seed in range(4)]
    assert {each.error for each in runs} == {OK}
    assert max(each.steps for each in runs) < 5e7
    for each in runs:
        assert each.value == pytest.approx(bond(*values.values()), abs=3 * each.rmse)


def test_a_smaller_eps_never_gives_a_larger_error_and_the_limit_of_steps_holds(vasicek):
    runs = [vasicek(eps, 2, max_steps=2e6) for eps in np.geomspace(1, 0.004, 25)]
    assert [each.rmse for each in runs] == sorted((each.rmse for each in runs), reverse=True)
    assert {each.error for each in runs} == {OK, TOO_MANY_STEPS}
    assert all(sum(job.steps for job in each.jobs) < each.steps <= 2e6 for each in runs)


def test_an_impossible_eps_is_refused_before_any_job(vasicek):
    result = vasicek(1e-9, 1)
    assert (result.error, result.jobs, result.rmse) == (TOO_MANY_STEPS, [], math.inf)


def test_the_hook_can_stop_the_run(vasicek):
    calls = itertools.count(1)
    result = vasicek(1e-3, 1, waiting=lambda: next(calls) == 60)
    assert (result.error, len(result.jobs)) == (STOPPED, 60)
    assert result.value == pytest.approx(bond(2, 0.8, 0.05, 0.05, 0.03), abs=3 * result.rmse)


def test_sobol_points_save_most_of_the_steps(tmp_path):
    built = design("european", auto=True, max_level=8)
    result = compiled_estimator(built, tmp_path)(0.002, 1)
    assert (result.error, result.value) == (OK, pytest.approx(built.problem.exact, abs=3 * 0.002))
    assert result.steps < 216 / 0.002**2 / 20  # the payoff's variance is 216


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
