"""A short run of the campaign in campaigns/composed_accuracy.py."""

import pytest
from composed_accuracy import outcomes_of
from plain_simulation import simulate
from scipy.stats import norm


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
