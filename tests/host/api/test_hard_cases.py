"""Each gives the right value, or a refusal or an untrusted result that names the cause."""

import math

import pytest
from scipy.stats import norm

import bitsde
from support import command, problem_text, scalar_problem


def call(spot=100, strike=100, rate=0.05, sigma=0.2, years=1):
    """A Black-Scholes call, and its value."""
    d = (math.log(spot / strike) + (rate + sigma**2 / 2) * years) / sigma / years**0.5
    discount = math.exp(-rate * years)
    parts = {"initial": spot, "drift": f"{rate} * x", "diffusion": f"{sigma} * x"}
    parts |= {"value": f"{discount} * max(final(x) - {strike}, 0)", "top": f"horizon = {years}"}
    return parts, spot * norm.cdf(d) - strike * discount * norm.cdf(d - sigma * years**0.5)


SOLVED = {
    "zero diffusion": ({"drift": "x", "diffusion": "0"}, math.e, 1e-4),
    "constant payoff": ({"value": "3 + maximum(2)"}, 5, 1e-6),
    "far out of the money": (*call(strike=200), 1e-3),
    "a rare event": ({"initial": 0, "value": "final(x) > 3.5"}, norm.sf(3.5), 5e-5),
    "sigma 1": (*call(sigma=1), 0.5),
    "sigma 1, logarithm": ({"diffusion": "x", "value": "log(final(x))"}, -0.5, 1e-2),
    "sigma 1e-6": ({"diffusion": "1e-6 * x", "value": "max(final(x) - 1, 0)"}, 3.989e-7, 1e-8),
    "a large price, a small rate, ten years": (*call(40_000, 42_000, 0.002, 0.2, 10), 150),
    "stiff": ({"drift": "-50 * x", "value": "final(x^2)"}, 0.01, 5e-4),
    "a drift between grid points": ({"drift": "100 * (t > 0.99)", "diffusion": "0.1"}, 2, 2e-2),
    "an exit between grid points": (
        {"drift": "1", "diffusion": "0", "value": "exit_time(x, 0, 1.99)"},
        0.99,
        1e-4,
    ),
}


def estimate(parts, eps, **options):
    return bitsde.estimate(scalar_problem(**parts), eps=eps, seed=1, workers=1, **options)


@pytest.mark.parametrize("name", SOLVED)
def test_the_value_is_right(name):
    parts, exact, eps = SOLVED[name]
    result = estimate(parts, eps)
    assert result.converged
    assert result.value == pytest.approx(exact, abs=3 * eps)


def test_the_correction_finds_an_event_that_few_bits_cannot_reach():
    parts, exact, eps = SOLVED["a rare event"]
    assert estimate(parts, eps, scheme=1, bits=4).value == pytest.approx(exact, abs=3 * eps)


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"diffusion": "sqrt(x)"}, "sqrt(x) is the root of a negative number"),
        ({"value": "log(final(x))"}, "log(x) is the logarithm of zero or less"),
        ({"initial": 0, "drift": "1 / x"}, "1 / x divides by zero"),
        ({"value": "1 / final(x)"}, "1 / x divides by zero"),
        ({"drift": "-1e6 * x"}, "too stiff"),
    ],
    ids=str,
)
def test_what_the_pilot_run_finds_is_refused(parts, cause, tmp_path, capsys):
    (tmp_path / "p.toml").write_text(problem_text(**parts))
    outcome = command(capsys, "estimate", tmp_path / "p.toml", "--eps", "0.1")
    assert (outcome.status, outcome.out) == (2, "")
    assert cause in outcome.err


def test_a_rare_negative_root_gives_status_3(tmp_path, capsys):
    (tmp_path / "p.toml").write_text(problem_text(diffusion="0.28", value="sqrt(final(x))"))
    options = ("--eps", "3e-4", "--seed", 1, "--workers", 1, "--json")
    outcome = command(capsys, "estimate", tmp_path / "p.toml", *options)
    assert (outcome.status, outcome.json["converged"]) == (3, False)
    assert "sqrt(x) has a negative argument" in outcome.err


def test_an_event_beyond_all_samples_is_not_taken_for_zero():
    parts = {"initial": 0, "value": "final(x) > 7.5"}
    assert "six standard deviations" in estimate(parts, 1e-15).reason
    assert estimate(parts, 1e-4).converged


def test_levels_that_leave_the_domain_are_skipped():
    """Under a volatility of 0.28, one long step in 5000 turns x negative."""
    result = estimate({"diffusion": "0.28 * x", "value": "log(final(x))"}, 5e-4, scheme=1, bits=16)
    assert (result.converged, result.overflows, result.levels[0].level > 0) == (True, 0, True)
    assert result.value == pytest.approx(-(0.28**2) / 2, abs=1.5e-3)


def test_the_precision_rises_where_round_off_would_make_most_of_the_cost():
    parts = {"initial": 100, "drift": "1e-3 * x", "diffusion": "1e-6 * x"}
    chosen = estimate(parts, 2e-8, max_steps=3e7)
    assert any("--precision 24" in warning for warning in chosen.warnings)
    assert chosen.rmse < estimate(parts, 2e-8, max_steps=3e7, precision=18).rmse
