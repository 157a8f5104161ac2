"""Derivatives, against difference quotients of Black and Scholes' formulas and of paths."""

import math
from dataclasses import replace

import pytest
from scipy.stats import norm

import bitsde
from bitsde.compiler.interface.jobs import Job
from bitsde.reference.models import float_model
from support import design, scalar_problem


def call(spot=100.0, sigma=0.2):
    d = (math.log(spot / 100) + 0.05 + sigma**2 / 2) / sigma
    return spot * norm.cdf(d) - digital(spot, sigma)


def digital(spot=100.0, sigma=0.2):
    return 100 * math.exp(-0.05) * norm.cdf((math.log(spot / 100) + 0.05 - sigma**2 / 2) / sigma)


def barrier(spot):
    return call(spot) - (85 / spot) ** 1.5 * call(85**2 / spot)


def slope(function, at, step=1e-3):
    return (function(at * (1 + step)) - function(at * (1 - step))) / (2 * step * at)


@pytest.mark.parametrize(
    ("name", "by", "eps", "expected", "backend"),
    [
        ("european", "sigma", 0.1, slope(lambda sigma: call(sigma=sigma), 0.2), "twin"),
        ("european", ["spot", "spot"], 1e-4, slope(lambda s: slope(call, s), 100), "float"),
        ("digital", "spot", 0.01, slope(digital, 100), "float"),
        ("barrier", "spot", 0.005, slope(barrier, 100), "float"),
    ],
    ids=str,
)
def test_greeks(name, by, eps, expected, backend):
    result = bitsde.estimate(name, eps=eps, derivative=by, auto=True, seed=1, backend=backend)
    assert (result.converged, result.exact) == (True, None)
    assert result.value == pytest.approx(expected, abs=3 * eps)


@pytest.mark.parametrize(
    ("name", "by"),
    [
        ("heston", "spot"),
        ("asian", "maturity"),
        ("lookback", "sigma"),
        ("cliquet", "cap"),
        ("ou", "kappa"),
    ],
)
def test_each_paths_derivative_is_its_difference_quotient(name, by):
    job, at = Job(level=4, count=20, seed=1, coupled=False), bitsde.load(name).values[by]
    built = design(name, derivative=by, scheme=1)

    def values(value):
        plain = design(name, parameters={by: value}, scheme=1)
        return float_model.job_differences(
            replace(plain, slots=built.slots, options=built.options), job
        )

    found = float_model.job_differences(built, job)
    assert found == pytest.approx(slope(values, at, 1e-7), rel=1e-4, abs=1e-5)
    assert abs(found).max() > 1e-3


@pytest.mark.parametrize(
    ("name", "by", "options"),
    [
        ("digital", "spot", {}),
        ("barrier", "barrier", {"smooth": True}),
        ("european", ["spot", "spot"], {}),
        ("digital", ["spot", "spot"], {"auto": True}),
        ("neuron", "drive", {"auto": True}),
        ("autocallable", "sigma", {"auto": True}),
    ],
    ids=str,
)
def test_a_jump_is_refused_and_never_taken_for_zero(name, by, options):
    with pytest.raises(bitsde.InputError, match="the functional jumps"):
        design(name, derivative=by, **options)


def test_a_date_can_be_differentiated_unless_the_grid_changes_with_it():
    pulse = {"drift": "3 * (t < d)", "diffusion": "0", "top": "[parameters]\nd = 0.3"}
    built = design(scalar_problem(**pulse), derivative="d")
    assert float_model.job_differences(
        built, Job(level=2, count=1, seed=1, coupled=False)
    ) == pytest.approx(3)
    with pytest.raises(bitsde.InputError, match="time grid changes"):
        design(scalar_problem(**pulse, value="final(x) + at(x, 0.3)"), derivative="d")


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(bitsde.InputError, match="did you mean 'sigma'"):
        design("european", derivative="sigam")
