"""Models with jumps, tables, correlations and draws meet values that are known otherwise."""

import math
import tomllib
from importlib.resources import files

import numpy as np
import pytest
from quantlib_prices import bates_call, local_volatility_call, merton_call
from scipy.stats import norm

import bitsde

AUTO = pytest.mark.parametrize("auto", [False, True])
WIENER = {"initial": 0, "drift": 0, "diffusion": 1}


def assert_meets(problem, exact, eps, seeds=(1,), **options):
    for seed in seeds:
        result = bitsde.estimate(problem, eps=eps, seed=seed, workers=1, **options)
        assert result.reason is None
        assert result.value == pytest.approx(exact, abs=3 * eps)


def quantlib_price(name):
    tables = tomllib.loads((files("bitsde.problems") / f"{name}.toml").read_text())
    values = {key: each["value"] for key, each in tables["parameters"].items()}
    if name == "local-volatility":
        return local_volatility_call(tables["table"]["vol"], **values)
    return {"merton": merton_call, "bates": bates_call}[name](**values)


@pytest.mark.parametrize("name", ["merton", "bates", "local-volatility"])
def test_a_call_meets_quantlib(name):
    assert_meets(name, quantlib_price(name), 0.03, auto=True)


@pytest.mark.long
@AUTO
@pytest.mark.parametrize("name", ["merton", "bates", "local-volatility"])
def test_a_call_meets_quantlib_on_ten_seeds(name, auto):
    assert_meets(name, quantlib_price(name), 0.02, range(10), auto=auto)


@AUTO
def test_a_birth_and_death_process_dies_out_as_often_as_it_should(auto):
    birth, death = 1.0, 1.5
    tables = {
        "state": {"n": {"initial": 2}},
        "event": [
            {"rate": f"{birth} * n", "set": {"n": "n + 1"}},
            {"rate": f"{death} * n", "set": {"n": "n - 1"}},
        ],
        "functional": {"value": "final(n) == 0"},
    }
    growth = math.exp(birth - death)
    assert_meets(tables, (death * (growth - 1) / (birth * growth - death)) ** 2, 2e-3, auto=auto)


@pytest.mark.parametrize("auto", [pytest.param(False, marks=pytest.mark.long), True])
def test_a_geometric_basket_of_ten_correlated_assets_meets_its_closed_form(auto):
    sigmas, places = np.linspace(0.15, 0.35, 10), np.arange(10)
    correlation = 0.8 ** abs(places[:, None] - places)
    states = {
        f"s{n}": {"initial": 1, "drift": 0, "diffusion": {f"w{n}": f"{sigma} * s{n}"}}
        for n, sigma in enumerate(sigmas)
    }
    value = f"max(final({' * '.join(states)})^0.1 - 1, 0)"
    tables = {"correlation": correlation, "state": states, "functional": {"value": value}}
    mean, deviation = -np.mean(sigmas**2) / 2, np.sqrt(sigmas @ correlation @ sigmas) / 10
    forward = np.exp(mean + deviation**2 / 2)
    exact = forward * norm.cdf(mean / deviation + deviation) - norm.cdf(mean / deviation)
    assert_meets(tables, exact, 3e-4, auto=auto)


def test_a_correlation_has_a_derivative():
    tables = {
        "parameters": {"rho": 0.4},
        "correlation": [[1, "rho"], ["rho", 1]],
        "state": {name: WIENER | {"diffusion": {name: 1}} for name in "xy"},
        "functional": {"value": "final(x * y)^2"},
    }
    assert_meets(tables, 4 * 0.4, 0.02, derivative="rho")


def test_a_barrier_sees_jumps_that_a_drift_takes_back():
    tables = {
        "state": {"x": {"initial": 0, "drift": "-20 * x", "diffusion": 0.01}},
        "event": [{"rate": "2 * t", "set": {"x": "1 + exponential()"}}],
        "functional": {"value": "maximum(x) > 0.99"},
    }
    assert_meets(tables, 1 - math.exp(-1), 3e-3, auto=True)


def test_a_start_is_drawn_once_and_a_definition_once_for_each_set():
    tables = {
        "define": {"z": "normal()"},
        "state": {
            "x": WIENER | {"initial": "2 * uniform()"},
            "a": {"initial": 0},
            "b": {"initial": 0},
        },
        "event": [{"every": 0.5, "set": {"a": "a + z", "b": "b + z + normal()"}}],
        "functional": {"value": "at(x, 0) * final(x) + final(a * b)"},
    }
    assert_meets(tables, 4 / 3 + 2, 0.01)


@AUTO
def test_a_window_bounds_a_path_term(auto):
    value = "maximum(x, 0.25, 0.5) + integral(x^2, 0.5, 1) + average(t, 0, 0.25)"
    tables = {"state": {"x": WIENER}, "functional": {"value": value}}
    assert_meets(tables, math.sqrt(0.5 / math.pi) + 0.375 + 0.125, 5e-3, auto=auto)


def test_the_knots_of_a_step_table_of_time_are_dates():
    curve = {"x": [0, 0.3, 0.301], "values": [0, 1000, 0], "interpolation": "step"}
    tables = {
        "table": {"curve": curve},
        "state": {"x": WIENER | {"drift": "curve(t)"}},
        "functional": {"value": "final(x)"},
    }
    assert_meets(tables, 1, 5e-3)


@pytest.mark.parametrize("shape", [(4096,), (64, 64)])
def test_a_large_table_with_uneven_knots_is_read_right(shape):
    random = np.random.default_rng(1)
    knots = [np.cumsum(random.uniform(0.5, 1.5, n)) * 12 / n - 6 for n in shape]
    values = sum(np.meshgrid(*map(np.cos, knots), indexing="ij"))
    tables = {
        "table": {"f": dict(zip("xy", knots, strict=False)) | {"values": values}},
        "state": {"x": WIENER},
        "functional": {"value": f"final(f({', '.join('x' * len(shape))}))"},
    }
    x = np.linspace(-8, 8, 100_001)
    read = sum(np.interp(x, each, np.cos(each)) for each in knots)
    assert_meets(tables, np.average(read, weights=norm.pdf(x)), 2e-3)
