"""Problems on which a method's assumptions fail, against their closed forms.

They run in float64, as one kernel then serves. The last tests undo a safeguard, to show that the
comparison with plain Euler steps stands behind it.
"""

import math

import pytest
from scipy.integrate import quad
from scipy.stats import norm

import bitsde
from bitsde.compiler import remembering
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.symbolic.graph import ZERO
from bitsde.reference.kernels.samplers import Twin
from bitsde.reference.models import integer_model
from support import design, parsed, scalar_problem

AUTO, SHIFT, MILSTEIN = {"auto": True}, {"shift": True}, {"method": "milstein"}
RUIN = "boundary = { absorb = [0, 1e30] }"
CEILING = "boundary = { reflect = [-1e30, 1.5] }"
STOCK = {"initial": 100, "drift": "0.05 * x", "diffusion": "0.2 * x"}
QUARTERS = (0.25, 0.5, 0.75, 1)

WINDOW = {"initial": 0, "value": "maximum(x * (t >= 0.5)) < 1"}
FIXINGS = STOCK | {"value": f"({'+'.join(f'at(x, {t})' for t in QUARTERS)}) * (final(x) > 100)"}
REFILL = {"initial": 0, "value": "final(paid)"}
REFILL["state"] = """[state.paid]\ninitial = 0
    [[event]]\nwhen = "x < 0"\nset = { x = "0", paid = "paid + abs(x)" }"""
DISC = """horizon = 6
    state.x = { initial = 0.3, drift = "0", diffusion = ["1", "0"] }
    state.y = { initial = 0, drift = "0", diffusion = ["0", "1"] }
    functional.value = "exit_time(x^2 + y^2, 0, 1)" """
STOPPED = """calculus = "{}"\nhorizon = 2
    state.x = {{ initial = {}, drift = "0", diffusion = "1", boundary = {{ absorb = [{}, 1] }} }}
    state.y = {{ initial = 0, drift = "0", diffusion = "x" }}
    functional.value = "{}" """


def in_the_window():
    def stays_below(x):
        return norm.pdf(x, scale=0.5**0.5) * (1 - 2 * norm.sf(1 - x, scale=0.5**0.5))

    return quad(stays_below, -8, 1)[0]


def fixings_if_in_the_money():
    return sum(100 * math.exp(0.05 * t) * norm.cdf(0.15 + 0.2 * t) for t in QUARTERS)


def time_inside(horizon):
    """E min(τ, horizon), for the exit of a Brownian motion from the middle of (−1, 1)."""
    rates = {k: (k * math.pi) ** 2 / 8 for k in range(1, 200, 2)}
    terms = ((-1) ** (k // 2) / k * -math.expm1(-r * horizon) / r for k, r in rates.items())
    return 4 / math.pi * sum(terms)


# The problem, its options, its value and ε.
CASES = {
    "a bridge with no noise": (WINDOW, AUTO, in_the_window(), 0.01),
    "a bridge after absorption": ({"state": RUIN, "value": "maximum(x) < 100"}, AUTO, 1, 0.01),
    "a barrier on one date": (
        {"initial": 0, "value": "maximum(x * (t == 0.5)) < 0.5"},
        AUTO,
        norm.cdf(0.5**0.5),
        0.01,
    ),
    "a limit that only a bridge would reach": (DISC, AUTO, (1 - 0.3**2) / 2, 0.02),
    "a limit behind a wall": (
        {"state": CEILING, "value": "exit_time(x, 0.5, 1.51)", "top": "horizon = 10"},
        SHIFT,
        1 - 0.5**2,
        0.03,
    ),
    "an extreme at a wall": (
        {"state": RUIN, "value": "minimum(x) == 0"},
        AUTO,
        2 * norm.sf(1),
        0.01,
    ),
    "a shifted extreme at a wall": ({"state": RUIN, "value": "minimum(x) < 0"}, SHIFT, 0, 0.01),
    "a touch of a mirror": (
        {"state": CEILING, "value": "maximum(x) >= 1.5"},
        {},
        2 * norm.sf(0.5),
        0.02,
    ),
    "a touch of a fold": (
        {"value": "exit_time(abs(x - 0.7), 0, 1)", "top": "horizon = 3"},
        AUTO,
        0.3 * 0.7,
        0.01,
    ),
    "fixings on the horizon": (FIXINGS, AUTO, fixings_if_in_the_money(), 2),
    "a refill": (REFILL, AUTO, math.sqrt(2 / math.pi), 0.03),
    "Stratonovich's drift after absorption": (
        STOPPED.format("stratonovich", 0, -1, "final(y)"),
        {},
        time_inside(2) / 2,
        0.03,
    ),
    "Milstein's term after absorption": (
        STOPPED.format("ito", 0.05, 0, "final(y) == at(y, 1.5)"),
        MILSTEIN,
        0.95,
        0.02,
    ),
}


def problem_of(parts):
    return parsed(parts) if isinstance(parts, str) else scalar_problem(**parts)


def estimate(parts, eps, **options):
    return bitsde.estimate(problem_of(parts), eps=eps, seed=1, backend="float", **options)


@pytest.mark.parametrize("name", CASES)
def test_the_value_is_right_with_no_method_left_out(name):
    parts, options, exact, eps = CASES[name]
    result = estimate(parts, eps, **options)
    assert result.converged
    assert "leaves out" not in str(result.warnings)
    assert result.value == pytest.approx(exact, abs=3 * eps)


@pytest.mark.parametrize("name", ["a bridge with no noise", "a touch of a mirror"])
def test_fixed_point_needs_no_correction_to_be_right(name):
    parts, options, exact, _ = CASES[name]
    built = design(problem_of(parts), **options)
    small, large = (
        Job(level=n, count=c, seed=1, coupled=False) for n, c in ((3, 50), (12, 10_000))
    )
    assert Twin(built)(small) == integer_model.job_samples(built, small).sums(built)
    moments = Twin(built)(large).moments
    bias = 2**-6  # √h
    assert moments.mean == pytest.approx(exact, abs=4 * moments.squared_error**0.5 + bias)


def test_stratonovichs_equation_is_refused_where_its_noise_jumps():
    top = 'calculus = "stratonovich"'
    with pytest.raises(bitsde.InputError, match="no finite drift"):
        design(scalar_problem(diffusion="1 + (x > 2)", top=top))
    for diffusion in ("1 + (x - 2) * (x > 2)", "1 + (t > 0.5)"):
        assert design(scalar_problem(diffusion=diffusion, top=top)).has_core


# The problem, its value and ε, the method, and what undoes its safeguard.
UNDONE = {
    "vanishing noise": (
        *(WINDOW, in_the_window(), 0.03, "bridge"),
        ("bitsde.compiler.stepping.bridging.bridges.Piece.is_far", ZERO),
    ),
    "events on the horizon": (
        *(FIXINGS, fixings_if_in_the_money(), 4, "smooth"),
        ("bitsde.compiler.rewrites.smoothing._steady", lambda size, recurrence: size),
    ),
    "when": (
        *(REFILL, math.sqrt(2 / math.pi), 0.05, "shift"),
        ("bitsde.compiler.stepping.crossings._Trial.may_act_early", lambda *_: True),
    ),
}


@pytest.mark.parametrize("name", UNDONE)
def test_the_comparison_with_plain_steps_catches_a_wrong_method(name, monkeypatch, tmp_path):
    parts, exact, eps, method, undoing = UNDONE[name]
    parts = parts | {"top": 'title = "Unlike any problem that has been compiled soundly"'}
    monkeypatch.setattr(*undoing)
    monkeypatch.setattr(remembering, "_KIND", tmp_path)  # no other run may find these designs
    picked = estimate(parts, eps, auto=True)
    assert (picked.converged, picked.options[method]) == (True, False)
    assert f"--auto leaves out --{method}" in picked.warnings[0]
    assert picked.value == pytest.approx(exact, abs=3 * eps)
    with pytest.warns(UserWarning, match=f"{method}=True, the mean lies .* plain Euler steps"):
        assert not estimate(parts, eps, **{method: True}).converged
