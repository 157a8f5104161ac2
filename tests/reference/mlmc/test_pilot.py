import warnings

import pytest

import bitsde
from bitsde.reference.mlmc.pilot import run_pilot
from support import design, scalar_problem

CURVE = "[table.f]\nx = [0, 0.0001, 0.25, 1]\nvalues = [1, 2, 1, 3]\n"


@pytest.mark.parametrize(
    ("diffusion", "top", "has_a_jump"),
    [
        ("1 + t", "", False),
        ("f(t)", CURVE, False),
        ("f(t^2)", f'{CURVE}interpolation = "step"', True),
    ],
)
def test_time_needs_fine_levels_only_where_it_makes_something_jump(diffusion, top, has_a_jump):
    value = "maximum(x) * (minimum(x) > 0)"
    built = design(scalar_problem(diffusion=diffusion, value=value, top=top), auto=True)
    assert run_pilot(built).partly_noise_free == has_a_jump


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_bias_that_the_pilot_has_only_measured_may_still_decay_slowly(seed):
    """By Feller's condition this state never reaches zero. Even fine Euler paths do."""
    root = {"drift": "1.02 - 0.4 * x", "diffusion": "sqrt(2 * x)", "state": 'boundary = "truncate"'}
    problem = scalar_problem(initial=2, value="minimum(x) <= 0", top="horizon = 10", **root)
    with warnings.catch_warnings(action="ignore"):
        result = bitsde.estimate(problem, eps=0.06, seed=seed, max_steps=1e8, workers=1)
    assert not result.converged or result.value < 3 * 0.06
