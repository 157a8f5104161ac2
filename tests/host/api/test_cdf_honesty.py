"""Problems whose coarse levels mislead, and the density's error bar."""

import numpy as np
import pytest
from scipy.stats import chi2, ncx2, norm

from bitsde import cdf
from support import scalar_problem


def run(interval, eps, *, shift=False, max_steps=None, design=None, **parts):
    problem = scalar_problem(**{"initial": 0} | parts)
    options = {"shift": shift, "max_steps": max_steps, "backend": "float"} | (design or {})
    return cdf(problem, interval=interval, eps=eps, seed=1, workers=1, **options)


def assert_is_right(result, exact):
    assert result.converged
    assert np.abs(np.array(result.cdf) - exact(np.array(result.points))).max() < 2 * result.rmse


def assert_density_is_covered(result, exact, first=0):
    errors = np.abs(result.density - exact(np.array(result.points))) / result.density_standard_error
    assert np.mean(errors[first:] < 2) > 0.9
    assert errors[first:].max() < 4


@pytest.mark.parametrize("shift", [False, True])
def test_an_exit_that_is_shorter_than_the_first_steps(shift):
    result = run((0, 0.4), 0.1, shift=shift, top="horizon = 8", value="exit_time(x, -99, 0.3)")
    assert_is_right(result, lambda time: 2 * norm.sf(0.3 / np.sqrt(time + 1e-99)))


def test_a_barrier_that_the_shift_moves_past_the_start_while_the_samples_still_vary():
    result = run((-3, 3), 0.02, shift=True, value="final(x) + 9 * (minimum(x) > -0.12)")
    # By reflection, the paths that cross and end above the barrier mirror those that end below it.
    assert_is_right(
        result, lambda s: np.where(s < -0.12, norm.cdf(s), 2 * norm.cdf(-0.12) - norm.sf(s + 0.24))
    )


def test_a_barrier_too_near_for_any_level_is_named():
    result = run((0, 1), 0.1, shift=True, value="exit_time(x, -1e-5, 9)")
    assert "--shift moves a barrier past the start" in result.reason


def test_a_narrow_bump_in_time():
    bump = "100 * exp(-((t - 0.37) / 0.005)**2)"
    assert_is_right(run((-2, 4), 0.05, drift=bump), norm(0.5 * np.sqrt(np.pi)).cdf)
    assert "a function of t" in run((-2, 4), 0.05, drift=bump, max_steps=1e5).reason


@pytest.mark.parametrize(("value", "everywhere"), [("7", 0), ("0", 1), ("final(x) - 40", 1)])
def test_a_functional_that_misses_the_interval(value, everywhere):
    result = run((0, 1), 0.05, value=value)
    assert_is_right(result, lambda s: everywhere)
    assert (result.levels[-1].level, result.warnings) == (10, [])  # as all its samples agree
    assert 0 < max(result.density_standard_error) < 0.1


def test_a_slow_decay_is_named_with_its_cure():
    parts = {"initial": 0.05, "drift": "0.02 - 0.4 * x", "diffusion": "0.8 * sqrt(x)"}
    parts |= {"top": "horizon = 4", "state": 'boundary = "positive"', "value": "average(x)"}
    result = run((0, 0.3), 0.06, max_steps=3e7, **parts)
    assert "the bias decays slowly" in result.reason
    assert 'boundary = "truncate"' in result.reason


def test_a_rate_that_lingers_at_zero_takes_independent_steps():
    parts = {"initial": 0.07, "drift": "0.5 * (0.12 - x)", "diffusion": "sqrt(x)"}
    parts |= {"top": "horizon = 8", "state": 'boundary = "truncate"'}
    result = run((0.015, 0.6), 0.03, **parts)
    assert result.scheme == "1"
    assert "so the run took --scheme 1" in result.warnings[0]
    scale = (1 - np.exp(-4)) / 2
    assert_is_right(result, ncx2(0.24, 0.07 * np.exp(-4) / scale, scale=scale).cdf)
    refused = run((0.015, 0.6), 0.03, design={"scheme": 2}, **parts)
    assert (refused.converged, refused.scheme) == (False, "2")
    assert "not independent" in refused.reason
    assert "take --scheme 1" in refused.reason


def test_the_density_of_an_absolute_maximum_vanishes_at_zero():
    def exact(s):
        odd = 2 * np.arange(200)[:, None] + 1
        return 4 * np.sum((-1) ** (odd // 2) * odd * norm.pdf(odd * s), axis=0) * (s > 0.1)

    assert_density_is_covered(run((0, 4), 0.03, shift=True, value="maximum(abs(x))"), exact)


def test_an_infinite_density_at_an_end_is_covered_and_named():
    result = run((0, 3), 0.03, value="final(x)**2")
    assert_density_is_covered(result, chi2(1).pdf, first=1)
    assert "the density is not resolved from 0 to" in result.warnings[0]


def test_a_layer_that_the_steps_turn_into_an_atom_is_covered_and_named():
    parts = {"initial": 1, "drift": "1.6 - x", "diffusion": "2 * sqrt(x)"}
    result = run((0, 5), 0.02, state='boundary = "truncate"', **parts)
    scale = 1 - np.exp(-1)
    assert_density_is_covered(result, ncx2(1.6, np.exp(-1) / scale, scale=scale).pdf, first=1)
    assert "the density is not resolved from 0 to" in result.warnings[0]
