"""A short run of the campaign in campaigns/composed_accuracy.py."""

import pytest
from composed_accuracy import outcomes_of
from composed_problems import composed
from plain_simulation import simulate
from scipy.stats import norm

import bitsde


def test_the_plain_simulation_meets_a_closed_form():
    state = {"initial": 1, "diffusion": "1", "boundary": {"reflect": [0, 1e30]}}
    tables = {"horizon": 1, "parameters": {}, "state": {"x": state}}
    found = simulate(tables | {"functional": {"value": "minimum(x) <= 0"}}, 8000, seed=1)
    assert found.mean == pytest.approx(2 * norm.sf(1), abs=4 * found.error)


# Each of these shows a fault if one of the methods' safeguards is taken away. In the last, two
# biases cancel on the first levels.
@pytest.mark.parametrize("number", [5, 14, 21, 25, 35, 10318])
def test_every_run_of_a_composed_problem_is_right(number):
    outcomes = outcomes_of(number)
    assert [str(each) for each in outcomes if each.reason or abs(each.error) > 3] == []


def test_a_barrier_whose_bias_shows_late_keeps_its_levels():
    """Its means are near zero up to level 3, and then add up to 6 ε."""
    tables, eps = composed(70163).tables, 0.0105
    result = bitsde.estimate(tables, eps=eps, auto=True, seed=3, workers=1)
    assert result.value == pytest.approx(0.195, abs=3 * eps)  # simulated, to 0.004


@pytest.mark.parametrize("seed", [3, 6, 9])
def test_low_levels_that_all_agree_do_not_outvote_one_that_differs(seed):
    """No path of under 32 steps has a grid point in the time that counts."""
    options = {"first_level": 5, "backend": "float", "workers": 1}
    result = bitsde.estimate(composed(90041).tables, eps=0.006, seed=seed, **options)
    assert result.value == pytest.approx(0.0335, abs=3 * 0.006)  # simulated, to 0.002
