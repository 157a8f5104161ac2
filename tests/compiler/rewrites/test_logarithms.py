"""Which states take logarithms, and that the answer stays the same."""

import math

import numpy as np
import pytest
from scipy.stats import norm

import bitsde
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.rewrites.logarithms import in_logarithms
from bitsde.reference.mlmc.pilot import run_pilot
from bitsde.reference.models.float_model import job_differences
from support import design, scalar_problem

STOCK = {"initial": 100, "drift": "0.05 * x", "diffusion": "0.2 * x"}


def event(new, when="at = [0.5]"):
    return {"state": f'[[event]]\n{when}\nset = {{ x = "{new}" }}'}


def values(parts, level, count=4000, **options):
    built = design(scalar_problem(**parts), scheme="normal", **options)
    job = Job(level=level, count=count, seed=1, coupled=False)
    return job_differences(built, job, true_normals=True)


TAKEN = {
    "logistic growth": {"drift": "x * (1 - x / 120)"},
    "a logarithm in the drift": {"drift": "x * (4.7 - log(x))"},
    "a sum of multiples": {"drift": "0.1 * x - x * t / 4"},
    "a dividend": event("0.9 * x"),
    "a reset": event("100", 'when = "x > 120"'),
    "a floor": {"state": "boundary = { reflect = [90, 1e30] }"},
    "a wall": {"state": "boundary = { absorb = [0, 120] }", "value": "final(x) >= 120"},
    "a band": {"value": "final(x) * (minimum(x) > 80) * (2 * maximum(x) < 260)"},
    "an exit": {"value": "exit_time(x, 0, 110) + average(sqrt(x)) + maximum(x^1.5 / 1000)"},
    "fixings": {"value": "log(final(x) / at(x, 0.5)) + max(at(x, 0.25), 95)"},
}
LEFT = {
    "a start at zero": {"initial": 0},
    "a negative start": {"initial": -1},
    "an inflow": {"drift": "1 - x"},
    "a root": {"diffusion": "sqrt(max(x, 0))"},
    "a pole": {"drift": "x * (-1 / x)"},
    "no noise": {"diffusion": "0"},
    "a cash dividend": event("x - 3"),
    "a change of sign": event("x * (t - 0.7)"),
    "truncation": {"state": "boundary = { truncate = [90, 110] }"},
    "a wall that exp would blur": TAKEN["a wall"] | {"value": "final(x) - 120 >= 0"},
}


@pytest.mark.parametrize("name", TAKEN)
def test_logarithms_give_the_mean_of_plain_steps(name):
    parts = STOCK | TAKEN[name]
    assert in_logarithms(scalar_problem(**parts)).states[0].log_unit
    own, plain = values(parts, 8, logarithm=True), values(parts, 8)
    error = math.hypot(own.std(), plain.std()) / len(own) ** 0.5
    assert abs(own.mean() - plain.mean()) < 4 * error


@pytest.mark.parametrize("name", LEFT)
def test_a_state_that_may_not_stay_positive_is_left_alone(name):
    problem = scalar_problem(**STOCK | LEFT[name])
    assert in_logarithms(problem) == problem


def test_a_barrier_needs_no_exponential_in_the_step():
    built = design(scalar_problem(**STOCK | TAKEN["a band"]), logarithm=True)
    assert "exp" not in {node.op for node in built.recurrence.step_nodes}


def test_a_geometric_brownian_motion_is_exact_and_ends_after_few_levels():
    result = bitsde.estimate("european", eps=1e-3, auto=True, seed=1)
    assert result.options["logarithm"]
    assert result.levels[-1].level <= 4
    assert abs(result.value - 10.450584) < 3e-3


def test_the_slope_by_the_start():
    result = bitsde.estimate("european", eps=2e-3, logarithm=True, derivative="spot", seed=1)
    assert abs(result.value - norm.cdf(0.35)) < 3 * 2e-3


def test_paths_show_the_state_and_not_its_logarithm():
    grid = bitsde.paths("european", logarithm=True, count=3, level=3, seed=1).fine
    assert grid.float64["s"][:, 0].tolist() == [100] * 3
    assert np.allclose(grid.fixed["s"], grid.float64["s"], rtol=1e-3)


@pytest.mark.parametrize(("trigger", "agree"), [("every = 0.5", True), ('when = "x > 1.2"', False)])
def test_a_state_that_moves_only_on_dates_leaves_the_steps_exact(trigger, agree):
    count = f'[state.n]\ninitial = 0\n[[event]]\n{trigger}\nset = {{ n = "n + (x > 1)" }}'
    problem = scalar_problem(diffusion="0.3 * x", value="final(n)", state=count)
    assert run_pilot(design(problem, scheme=1, logarithm=True)).levels_agree == agree
