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
    with pytest.warns(UserWarning, match="too rare"):
        assert estimate(parts, 1e-15, max_steps=1e7).rmse > norm.sf(7.5)
    assert estimate(parts, 1e-4).converged


def test_levels_that_leave_the_domain_are_skipped():
    """Under a volatility of 0.28, one long step in 5000 turns x negative."""
    result = estimate({"diffusion": "0.28 * x", "value": "log(final(x))"}, 5e-4, scheme=1, bits=16)
    assert (result.converged, result.overflows, result.levels[0].level > 0) == (True, 0, True)
    assert result.value == pytest.approx(-(0.28**2) / 2, abs=1.5e-3)


@pytest.mark.filterwarnings("ignore:the result is not converged")
def test_the_precision_rises_where_round_off_would_make_most_of_the_cost():
    parts = {"initial": 100, "drift": "1e-3 * x", "diffusion": "1e-6 * x"}
    chosen = estimate(parts, 2e-8, max_steps=3e7)
    assert any("--precision 24" in warning for warning in chosen.warnings)
    assert chosen.rmse < estimate(parts, 2e-8, max_steps=3e7, precision=18).rmse


# In float64, as one kernel then serves, and the rules are the same on every back end.

STOCK = {"initial": 100, "drift": "0.05 * x", "diffusion": "0.2 * x"}
CALL = "exp(-0.05) * max(final(x) - 100, 0)"
NEAR_EXIT = {"initial": 0.2, "drift": "1", "value": "exit_time(x, 0, 0.8)", "top": "horizon = 10"}
BOND = {"initial": 0.1, "drift": "0.1 * (0.1 - x)", "diffusion": "0.5 * sqrt(x)"}
BOND |= {"value": "exp(-10 * average(x))", "top": "horizon = 10"}
LEAK = {"initial": 0, "diffusion": "sqrt(0.1)", "top": "horizon = 1000"}
SPIKES = '[state.n]\ninitial = 0\n[[event]]\nwhen = "x >= 1"\nset = { x = "0", n = "n + 1" }'
ALLELE = {"initial": 0.1, "drift": "x * (1 - x)", "diffusion": "sqrt(x * (1 - x))"}
ALLELE |= {"state": "boundary = { absorb = [0, 1] }", "top": "horizon = 20"}

# The problem, whether it takes the shift, its value and ε.
UNRESOLVED_AT_FIRST = {
    "a knock-in that the shift triggers at the start": (
        STOCK | {"value": f"{CALL} * (minimum(x) <= 99)"},
        True,
        10.450584 - 1.367455,
        0.2,
    ),
    "an exit that the shift triggers at the start": (NEAR_EXIT, True, 0.130463, 0.005),
    "an exit within one step": (NEAR_EXIT, False, 0.130463, 0.02),
    "a barrier spelt as a ramp": (
        STOCK | {"value": f"{CALL} * min(1, max(0, 100 * (minimum(x) - 85) + 0.5))"},
        False,
        9.94927,
        0.05,
    ),
    "a square pulse": (
        LEAK | {"drift": "-x / 20 + 20 * (t >= 985.5) * (t < 986)"},
        False,
        400 * (math.exp(-14 / 20) - math.exp(-14.5 / 20)),
        0.05,
    ),
    "a smooth pulse": (
        LEAK | {"drift": "-x / 20 + 20 * exp(-(4 * (t - 987))^2)"},
        False,
        5 * math.pi**0.5 * math.exp(160**-2 - 13 / 20),
        0.05,
    ),
    "a narrow target": (
        {"initial": 0, "value": "abs(final(x) - 0.3) < 0.0005"},
        False,
        0.001 * norm.pdf(0.3),
        1e-4,
    ),
    "a truncated rate": (BOND | {"state": 'boundary = "truncate"'}, False, 0.640150, 0.01),
    "spikes": (
        {"initial": 0, "drift": "2", "state": SPIKES, "value": "final(n)", "top": "horizon = 2"},
        False,
        3.749877,
        0.05,
    ),
    "absorption": (ALLELE, False, math.expm1(-0.2) / math.expm1(-2), 0.02),
}


@pytest.mark.parametrize("name", UNRESOLVED_AT_FIRST)
def test_coarse_levels_are_not_taken_for_convergence(name):
    parts, shift, exact, eps = UNRESOLVED_AT_FIRST[name]
    result = estimate(parts, eps, shift=shift, backend="float")
    assert result.converged
    assert abs(result.value - exact) < result.bias + 3 * result.standard_error < 3.2 * eps


def test_a_barrier_that_the_shift_moves_past_the_start():
    result = bitsde.estimate("barrier", parameters={"barrier": 99}, shift=True, eps=0.1, seed=1)
    assert result.value == pytest.approx(1.367455, abs=3 * result.rmse)
    assert result.rmse <= 0.1


def test_a_rate_that_is_often_cut_off_gets_the_cause_and_the_cure():
    with pytest.warns(UserWarning, match='decays slowly.*boundary = "truncate"'):
        estimate(BOND | {"state": 'boundary = "positive"'}, 0.02, backend="float", max_steps=1e8)


@pytest.mark.long
def test_a_rate_that_lingers_at_zero_takes_independent_steps():
    parts = {"initial": 0.07, "drift": "0.5 * (0.12 - x)", "diffusion": "sqrt(x)"}
    parts |= {"value": "exp(-8 * average(x))", "top": "horizon = 8"}
    parts |= {"state": 'boundary = "truncate"'}
    result = estimate(parts, 0.002)
    assert result.converged
    assert result.scheme == "1"
    assert "so the run took --scheme 1" in result.warnings[0]
    assert result.value == pytest.approx(0.605716, abs=3 * result.rmse)  # the bond's closed form
    with pytest.warns(UserWarning, match="not independent.*take --scheme 1"):
        assert estimate(parts, 0.002, scheme=2).scheme == "2"


def test_only_steps_that_blow_a_state_up_are_called_unstable():
    parts, _, eps = SOLVED["stiff"]
    assert "unstable" in estimate(parts, 10 * eps).warnings[0]
    assert "unstable" not in str(estimate(NEAR_EXIT, 0.05, backend="float").warnings)


def test_the_first_level_follows_a_parameter_that_makes_the_equation_stiffer():
    top = "[parameters]\nk = { value = 10, range = [10, 200] }"
    problem = scalar_problem(drift="-k * x", value="final(x^2)", top=top)
    result = bitsde.estimate(problem, parameters={"k": 200}, eps=2e-4, seed=1, backend="float")
    assert result.converged
    assert result.value == pytest.approx(1 / 400, abs=3 * 2e-4)


def test_a_rare_event_above_a_high_first_level():
    """The 64 fixings are independent standard normals."""
    top = '[state.top]\ninitial = 0\n[[event]]\nevery = "1 / 64"\n'
    top += 'set = { top = "max(top, x)", x = "0" }'
    parts = {"initial": 0, "diffusion": "8", "state": top, "value": "final(top) > 3.6"}
    for seed in range(5):
        result = bitsde.estimate(scalar_problem(**parts), eps=2e-3, seed=seed, scheme="normal")
        assert result.value == pytest.approx(1 - norm.cdf(3.6) ** 64, abs=3 * 2e-3)


@pytest.mark.long
def test_a_bias_that_hardly_decays_is_not_lost_in_the_noise():
    """The inflow is just enough to keep x from zero, which Euler's steps reach on every level."""
    parts = {"initial": 3, "drift": "1.3 - 0.5 * x", "diffusion": "sqrt(2.5 * x)"}
    parts |= {"state": 'boundary = "truncate"', "value": "minimum(x) <= 0", "top": "horizon = 8"}
    with pytest.warns(UserWarning, match="decays slowly"):
        estimate(parts, 0.06)
