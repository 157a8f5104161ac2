"""`--precision auto`: each signal has the bits that the functional feels."""

import math

import numpy as np
import pytest
from random_problems import random_options, random_problem

from bitsde.compiler.fixed.widths import needed_fraction_bits
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.pilot.ranges import find_ranges
from bitsde.compiler.symbolic.graph import variable
from bitsde.reference.models import float_model, integer_model
from support import design, parsed, scalar_problem

SHARE = 2.0**-13
TWO_STATES = """
state.x = { initial = 0, drift = "-x", diffusion = ["1", "0"] }
state.y = { initial = 0, drift = "-y", diffusion = ["0", "1"] }
functional.value = "VALUE"
"""


def needed(problem, max_level=16):
    recurrence = design(problem).recurrence
    ranges = find_ranges(problem, recurrence, max_level=max_level)
    return needed_fraction_bits(recurrence, ranges, share=SHARE, max_level=max_level)


def state_bits(built, name):
    return built.datapath.signals[variable(name)].fraction_bits


def round_off(built, level, count=400):
    job = Job(level=level, count=count, seed=1)
    model = integer_model.job_samples(built, job)
    rounded = (model.fine - model.coarse) * 2.0**-built.datapath.payoff_fraction_bits
    return rounded - float_model.job_differences(built, job), model.faults


@pytest.mark.parametrize("scale", [1e-3, 1, 40])
def test_an_increment_of_a_brownian_motion_has_the_bits_of_the_formula(scale):
    """On an even level, its adjoint is 2^(−ℓ/2) on each of 2^ℓ steps, so its weight is 1. The
    pilot knows the deviation to 5 %."""
    problem = scalar_problem(initial=0, diffusion=f"{scale}")
    (bits,) = (
        n
        for (node, by), n in needed(problem).items()
        if by and by.args[1:2] == (node,) and by.op == "advance"
    )
    assert 0 <= bits - math.log2(3**-0.5 / (SHARE * scale)) < 1.1


def test_a_drift_errs_alike_on_every_step_and_so_gains_half_a_bit_a_level():
    def most_bits(max_level):
        found = needed(scalar_problem(drift="0.3"), max_level)
        return max(
            bits for (node, by), bits in found.items() if node.uniform and by and by.op == "add"
        )

    assert most_bits(16) - most_bits(8) == 4


def test_a_state_that_the_functional_hardly_feels_is_narrower():
    built = design(parsed(TWO_STATES.replace("VALUE", "final(x + y / 64)")), precision="auto")
    assert state_bits(built, "x") - state_bits(built, "y") in (5, 6, 7)  # each is rounded up


@pytest.mark.parametrize(
    "value", ["(final(y) > 0) + final(x + y / 64)", "sqrt(maximum(y) - final(y))"]
)
def test_what_leads_to_a_jump_or_to_a_root_of_zero_keeps_its_bits(value):
    problem = parsed(TWO_STATES.replace("VALUE", value))
    auto = design(problem, precision="auto")
    assert state_bits(auto, "y") == state_bits(design(problem), "y")
    assert not round_off(auto, 5)[1].any()


@pytest.mark.parametrize(
    ("name", "given", "level"),
    [("lookback", 22, 9), ("barrier", 22, 4), ("digital", 22, 7), ("heston", 18, 7)],
)
def test_the_round_off_is_no_larger_than_with_one_precision(name, given, level):
    """The barrier's and the digital's quotients have maxima whose smaller side has no slope. The
    test takes mean sizes, as a few paths near the barrier make most of its variance."""
    designs = (design(name, auto=True, logarithm=False, precision=p) for p in ("auto", given))
    auto, fixed = (np.abs(round_off(each, level, count=2000)[0]) for each in designs)
    error = math.sqrt((auto.var() + fixed.var()) / len(auto))
    assert auto.mean() < fixed.mean() + 3 * error


def test_a_lane_with_bridges_loses_over_a_third_of_its_logic():
    def logic(precision):
        built = design("lookback", auto=True, logarithm=False, precision=precision)
        return sum(each.width for each in built.options.as_built(built.datapath.step).values)

    assert logic("auto") < 2 / 3 * logic(22)


@pytest.mark.parametrize("seed", range(400, 420))
def test_random_systems_stay_close_to_float64(seed):
    problem = random_problem(seed)
    built = design(problem, **random_options(seed, problem) | {"precision": "auto"})
    job = Job(level=max(4, built.first_level), count=60, seed=seed, coupled=False)
    model, exact = integer_model.job_samples(built, job), float_model.job_differences(built, job)
    distance = np.abs(model.fine * 2.0**-built.datapath.payoff_fraction_bits - exact)
    assert not model.faults.any()
    assert distance.max() <= 2.0**-10 * (1 + np.abs(exact).max()) + 2.0**-7 * exact.std()
