"""Coarse bridges keep the law of the level below, and stay close to the fine ones."""

import math

import numpy as np
import pytest

import bitsde
from bitsde.compiler.interface.jobs import Job
from bitsde.reference.kernels.samplers import Float
from support import design, parsed

TWO_MOTIONS = """
    state.x = {{ initial = 0, drift = "0.3", diffusion = ["{}", "0"] }}
    state.y = {{ initial = 0, drift = "0", diffusion = ["0.6", "0.8"] }}
    functional.value = "{}" """
BAND = "(minimum(x) > -0.7) * (maximum(x) < 0.9)"
# The functional, the volatility of x, and by how much a level's variance must fall over 3 levels.
WATCHED = {
    "a band": (BAND, "1", 16),
    "a band that is drawn": (BAND, "1 + 0.01 * sin(x)", 3),
    "two barriers": ("(minimum(x) > -0.7) + 2 * (maximum(y) < 0.9)", "1", 6),
    "a range": ("maximum(x) - minimum(x)", "1", 16),
    "two extremes": ("maximum(x) * minimum(y)", "1", 16),
    "an exit and a barrier": ("exit_time(y, -1, 0.8) * (minimum(x) > -0.7)", "1", 5),
}


def paths(sampler, level, count, *, coupled=True):
    parts = sampler.paths(Job(level=level, count=count, seed=1, coupled=coupled))
    return np.hstack([(fine, coarse) for fine, coarse, _ in parts])


@pytest.mark.parametrize("name", WATCHED)
def test_bridges_telescope_and_stay_coupled(name):
    value, volatility, fall = WATCHED[name]
    built = design(parsed(TWO_MOTIONS.format(volatility, value)), bridge=True, scheme="normal")
    sampler, count = Float(built, true_normals=True), 400_000
    for level in (1, 3):  # long steps, on which a wrong joint law would show most
        coarse, below = paths(sampler, level, count)[1], paths(sampler, level - 1, count)[0]
        error = math.hypot(coarse.std(), below.std()) / count**0.5
        assert abs(coarse.mean() - below.mean()) < 4 * error
    early, late = (np.subtract(*paths(sampler, level, 20_000)).var() for level in (4, 7))
    assert late < early / fall + 1e-20


def test_the_slope_of_a_range_by_its_volatility():
    text = "parameters.sigma = 0.5" + TWO_MOTIONS.format("sigma", "maximum(x) - minimum(x)")
    problem = parsed(text.replace('"0.3"', '"0"'))
    result = bitsde.estimate(problem, eps=0.01, auto=True, derivative="sigma", seed=1)
    assert (result.converged, result.options["headroom"]) == (True, 0)
    assert abs(result.value - math.sqrt(8 / math.pi)) < 3 * 0.01


def test_the_lanes_carry_only_their_own_logic():
    built = design("lookback", auto=True)
    fine, coarse = built.datapath.fine_step, built.datapath.coarse_step
    assert built.recurrence.laws == ("normal", "exponential")
    assert {name for name in fine.ports if name.startswith("noise")} == {"noise0", "noise1"}
    tables = [sum(value.op == "lookup" for value in each.values) for each in (fine, coarse)]
    assert tables == [1, 2]  # a root for each half of a coarse step


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_auto_keeps_its_bridges_in_any_unit(unit):
    value = f"(maximum(x) / {unit}) * (minimum(x) > {-unit})"
    built = design(parsed(TWO_MOTIONS.format(unit, value)), auto=True)
    assert (built.options.bridge, built.has_core, built.notes) == (True, True, ())
