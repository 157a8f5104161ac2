"""Nonlinear models whose paths a long step can throw off, and problems that have no core."""

import math
from dataclasses import replace

import numpy as np
import pytest

import bitsde
from bitsde.sampling import estimate_run, restarts
from support import design, scalar_problem


def stationary_square(potential, sigma):
    x = np.linspace(-4, 4, 2001)
    return np.average(x**2, weights=np.exp(-2 * potential(x) / sigma**2))


# Each horizon is long enough for the stationary law, whose mean is known.
MODELS = {
    "logistic": (("2 * x * (1 - x / 5e4)", "x", "final(x)", 5, 20), 37_500, 600),
    "3/2": (("2 * x * (1.5 - x)", "x^1.5", "final(x)", 1, 3), 1.2, 0.01),
    "quintic": (
        ("-x^5", "1.5", "final(x^2)", 2, 4),
        stationary_square(lambda x: x**6 / 6, 1.5),
        0.01,
    ),
    "double well": (
        ("4 * x - 4 * x^3", "0.9", "final(x^2)", 1, 10),
        stationary_square(lambda x: x**4 - 2 * x**2, 0.9),
        0.01,
    ),
}


def model(name):
    (drift, diffusion, value, initial, horizon), exact, eps = MODELS[name]
    parts = {"drift": drift, "diffusion": diffusion, "value": value, "initial": initial}
    return scalar_problem(**parts, top=f"horizon = {horizon}"), exact, eps


@pytest.mark.parametrize("name", MODELS)
def test_the_value_is_right(name):
    problem, exact, eps = model(name)
    result = bitsde.estimate(problem, eps=eps, seed=1, workers=1)
    assert (result.converged, result.options["headroom"]) == (True, 0)
    assert result.value == pytest.approx(exact, abs=3 * eps)


@pytest.mark.parametrize("backend", ["twin", "float"])
def test_a_run_whose_paths_are_thrown_off_starts_from_a_finer_level(backend, monkeypatch):
    problem, exact, eps = model("double well")
    too_coarse = replace(design(problem), first_level=6)
    monkeypatch.setattr(estimate_run, "design_for", lambda *_: too_coarse)
    result = bitsde.estimate(problem, eps=eps, seed=1, workers=1, backend=backend)
    assert (result.converged, result.options["headroom"]) == (True, 0)
    assert result.levels[0].level > 6
    assert result.value == pytest.approx(exact, abs=3 * eps)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.long
def test_an_explosion_that_the_pilot_missed_is_distrusted(monkeypatch):
    monkeypatch.setattr(restarts, "_MOST_SKIPPED_LEVELS", 1)
    problem = scalar_problem(initial=0, drift="x^3 - x", diffusion="0.3", top="horizon = 3")
    result = bitsde.estimate(problem, eps=1e-3, seed=1, workers=1, backend="float")
    assert "x runs away" in result.reason


def test_levels_says_which_levels_are_unstable():
    result = bitsde.levels("ou", levels=(4, 5), samples=100, seed=1, parameters={"kappa": 20})
    assert result.reason.endswith("ask for the levels from 5 on")


@pytest.mark.parametrize("options", [{}, {"auto": True}])
def test_a_core_holds_the_square_of_a_large_state(options):
    problem = scalar_problem(initial=4e10, diffusion="sqrt(4e8 * x + 1e-2 * x^2)")
    result = bitsde.estimate(problem, eps=1e8, seed=1, **options)
    assert (result.backend, result.converged) == ("twin", True)
    assert result.value == pytest.approx(4e10, abs=3e8)


@pytest.mark.parametrize("kind", ["absorb", "truncate"])
@pytest.mark.parametrize("logarithm", [False, True])
def test_a_huge_wall_that_paths_reach_is_not_left_out(kind, logarithm):
    def ceiling(initial, wall):
        state = {"initial": initial, "drift": "x", "diffusion": "0.01 * x"}
        tables = {"state": {"x": state | {"boundary": {kind: [0, wall]}}}}
        tables |= {"parameters": {"top": 1.5e20}, "functional": {"value": f"final(x) / {initial}"}}
        return bitsde.estimate(tables, eps=0.01, seed=1, backend="float", logarithm=logarithm).value

    with pytest.raises(bitsde.InputError, match=r"1.5e\+20 stands for no wall.*as a parameter"):
        ceiling(1e20, 1.5e20)
    assert ceiling(1e20, "top") == pytest.approx(1.5, abs=0.03)
    assert ceiling(1, 1.5e20) == pytest.approx(math.e, abs=0.03)


def test_float_runs_what_fixed_point_cannot_hold(tmp_path):
    problem = scalar_problem(initial=6e23, drift="-x", diffusion="0.1 * x")
    with pytest.raises(bitsde.InputError, match=r"x passes 1e\+18.*float"):
        bitsde.estimate(problem, eps=1e22)
    options = {"seed": 1, "workers": 1, "backend": "float"}
    files = {"checkpoint": tmp_path / "run.json", "report": tmp_path / "run.html"}
    result = bitsde.estimate(problem, eps=2e21, **options, **files)
    assert result.value == pytest.approx(6e23 / math.e, abs=6e21)
    assert bitsde.levels(problem, levels=(0, 2), samples=10, **options).reason is None
    assert bitsde.cdf(problem, interval=(1e23, 4e23), eps=0.05, **options).converged
