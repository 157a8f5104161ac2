"""Derivatives, against difference quotients of Black and Scholes' formulas and of paths."""

import math
from dataclasses import replace

import pytest
import QuantLib as ql
from scipy.stats import norm

import bitsde
from bitsde.compiler.interface.jobs import Job
from bitsde.reference.models import float_model
from support import command, design, scalar_problem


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


def test_a_date_moves_although_its_parameters_range_is_one_point():
    top = "[parameters]\nd = 0"
    built = design(
        scalar_problem(drift="3", diffusion="0", value="at(x, 0.5 + d)", top=top), derivative="d"
    )
    job = Job(level=2, count=1, seed=1, coupled=False)
    assert float_model.job_differences(built, job) == pytest.approx(3)


@pytest.mark.parametrize("boundary", ['"truncate"', "{ absorb = [0, 1e30] }"])
@pytest.mark.parametrize(("by", "expected"), [("spot", math.exp(0.05)), ("beta", 0)])
def test_cev(boundary, by, expected):
    """Its mean is that of its drift alone. One path in a hundred ends at zero."""
    parts = {"initial": '"spot"', "drift": "0.05 * x", "diffusion": "0.7 * x^beta"}
    top, state = "[parameters]\nspot = 1\nbeta = 0.6", f"boundary = {boundary}"
    built = design(scalar_problem(**parts, top=top, state=state), derivative=by, scheme=1)
    found = float_model.job_differences(built, Job(level=7, count=20_000, seed=1, coupled=False))
    assert found.mean() == pytest.approx(expected, abs=4 * found.std() / len(found) ** 0.5)


def heston_call(xi=0.5, v0=0.04):
    """By QuantLib. With these values the variance often reaches zero."""
    today, count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    rate, none = (ql.YieldTermStructureHandle(ql.FlatForward(today, r, count)) for r in (0.05, 0))
    spot = ql.QuoteHandle(ql.SimpleQuote(100))
    model = ql.HestonModel(ql.HestonProcess(rate, none, spot, v0, 1.5, 0.04, xi, -0.5))
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, 100)
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + 365))
    option.setPricingEngine(ql.AnalyticHestonEngine(model))
    return option.NPV()


@pytest.mark.parametrize(("by", "at", "eps"), [("xi", 0.5, 0.3), ("v0", 0.04, 2)])
def test_heston_through_its_truncated_root(by, at, eps):
    values = {"xi": 0.5, "kappa": 1.5}
    common = {"parameters": values, "seed": 1, "backend": "float", "auto": True}
    result = bitsde.estimate("heston", eps=eps, derivative=by, **common)
    assert result.converged
    assert result.value == pytest.approx(slope(lambda x: heston_call(**{by: x}), at), abs=3 * eps)


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"value": "abs(final(x)) < d"}, "the functional jumps as d changes"),
        ({"value": "final(x) > d", "diffusion": "(t < 0.5)"}, "no noise is left"),
        ({"value": "final(x) > d", "diffusion": "exp(-30 * t)"}, "no noise is left"),
        ({"value": "final(x) > d", "diffusion": "max(x - 0.5, 0)", "drift": "-1"}, "no noise"),
        ({"value": "minimum(x) > d", "diffusion": "(t < 0.5)", "drift": "-1"}, "no noise is left"),
        ({"value": "minimum(x - d) == 0", "state": 'boundary = "positive"'}, "jumps as d"),
    ],
    ids=str,
)
def test_a_jump_that_no_method_removes_is_refused(parts, cause):
    with pytest.raises(bitsde.InputError, match=cause):
        design(scalar_problem(**parts, top="[parameters]\nd = 0.01"), derivative="d", auto=True)


def test_a_result_says_what_it_is_the_derivative_of(capsys):
    result = bitsde.estimate("european", eps=1, derivative="sigma", seed=1, backend="float")
    assert repr(result).startswith("<Estimate of the derivative of european by sigma: ")
    options = ("--eps", 1, "--derivative", "sigma", "--backend", "float")
    assert (
        "derivative of european by sigma" in command(capsys, "estimate", "european", *options).out
    )
