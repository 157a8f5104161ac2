"""The pilot: first levels, refusals, and the ranges of values that few paths reach."""

import re

import numpy as np
import pytest

import bitsde
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.pilot.block_steps import BlockStepper
from bitsde.compiler.pilot.ranges import payoff_spreads
from bitsde.compiler.symbolic.graph import evaluate, value_of, variable
from bitsde.reference.kernels.samplers import Correction, Float, Twin
from bitsde.reference.models import integer_model
from support import design, scalar_problem


def with_event(event, value, **parts):
    return scalar_problem(
        state=f"[state.n]\ninitial = 0\n[[event]]\n{event}", initial=0, value=value, **parts
    )


def test_blocks_of_steps_give_the_values_of_single_steps():
    event = 'every = "0.3"\nset = { n = "n + sqrt(x^2 + t)", x = "x / 2" }'
    built = design(with_event(event, "final(n) + maximum(x) + average(x * t)", drift="n - x"))
    recurrence, inputs = built.recurrence, built.uniform_inputs(4)
    noise, stepper = np.random.default_rng(1).normal(size=(16, 5)), BlockStepper(recurrence, inputs)
    for block in np.split(noise, 2):
        stepper.advance({variable("noise 0"): block}, 8)
    inputs |= {each.name: value_of(each.initial, inputs) for each in recurrence.variables}
    for row in noise:
        values = evaluate(recurrence.step_nodes, inputs | {"noise 0": row})
        inputs |= {each.name: values[each.update] for each in recurrence.variables}
    assert np.array_equal(stepper.at_end()[recurrence.payoff], value_of(recurrence.payoff, inputs))


def test_a_thrown_path_costs_no_bits():
    built = design(scalar_problem(drift="x - x^2", diffusion="0.8 * x", top="horizon = 30"))
    assert built.datapath.signals[variable("x")].largest <= 16
    assert payoff_spreads(built.recurrence, {}, built.first_level - 1) < 16


def test_ten_thousand_relaxation_times_start_from_a_high_level():
    built = design(scalar_problem(drift="-x", value="average(x^2)", top="horizon = 1e4"))
    job = Job(level=built.first_level + 3, count=8, seed=1, coupled=False)
    step, sums = 1e4 / 2**job.level, Twin(built)(job)
    assert (built.first_level, sums.overflows) == (13, 0)
    assert sums.moments.mean == pytest.approx(1 / (2 - step), abs=0.01)


@pytest.mark.parametrize(
    "parts",
    [
        {"drift": "1 - x", "diffusion": "0.5 * sqrt(x)", "state": 'boundary = "truncate"'},
        {"drift": "1 - x", "diffusion": "0.5 * sqrt(x)", "state": 'boundary = "positive"'},
        {"drift": "-sin(x)"},
    ],
    ids=str,
)
def test_unstable_steps_are_found_although_the_paths_stay_finite(parts):
    assert design(scalar_problem(**parts, top="horizon = 1500")).first_level == 10


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"drift": "-1e7 * x^3"}, "even with 262,144 steps"),
        ({"drift": "-1e8 * sin(x)"}, "x is unstable even with 262,144 steps"),
        ({"drift": "x^2", "diffusion": "0", "top": "horizon = 2"}, "x explodes near t = 1,"),
        ({"value": "exp(900 * average(x))"}, "exp(900 * average(x)) passes 1e+60"),
        ({"value": "log(minimum(x))"}, "log(minimum(x)) is the logarithm of zero or less"),
    ],
    ids=str,
)
def test_a_refusal_names_the_cause_in_the_users_terms(parts, cause):
    with pytest.raises(bitsde.InputError, match=re.escape(cause)):
        design(scalar_problem(**parts))


def test_no_fault_is_named_in_the_compilers_terms():
    event = 'at = [0.1, 0.7]\nset = { n = "n + exp(x)" }'
    fixings = " + ".join(f"log(at(9 + x, {date}))" for date in (0.2, 0.4, 0.9))
    value = f"sqrt(9 + average(x) + maximum(x) + final(n)) + exit_time(x, -1, 1) + {fixings}"
    problem = with_event(event, value, drift="sqrt(9 + x * (t > 0.3))", diffusion="cos(x)")
    built = design(problem, shift=True, method="milstein")
    texts = " ".join([*built.datapath.faults, *Float(built)._source.faults])
    assert not re.search(r"noise|level|advance|select|table|clock|fixings|[a-z]{2} \d", texts)


PULSES = {
    "a short pulse": "4000 * (t >= 97) * (t < 97.001)",
    "a narrow bump": "80 * exp(-((t - 97) / 0.03)^2)",
    "a bump with long tails": "40 / (1 + ((t - 97) / 0.03)^2)",
}


@pytest.mark.parametrize("name", PULSES)
def test_fixed_point_keeps_the_size_of(name):
    problem = scalar_problem(drift=f"{PULSES[name]} - x / 5", diffusion="0.1", top="horizon = 100")
    built, job = design(problem), Job(level=14, count=16, seed=1, coupled=False)
    sums = Correction(Float(built), Twin(built))(job)
    assert (sums.overflows, sums.reference.mean > 2) == (0, True)
    assert abs(sums.moments.mean) < 0.01


@pytest.mark.parametrize("boundary", ["truncate", "absorb"])
@pytest.mark.parametrize("square", ["x * (0.7 - x)", "x - x^2 / 0.7", "0.7 * x - x^2"])
def test_round_off_on_a_wall_is_no_negative_root(boundary, square):
    state = f"boundary = {{ {boundary} = [0, 0.7] }}"
    built = design(scalar_problem(initial=0.5, diffusion=f"sqrt({square})", state=state))
    job = Job(level=5, count=500, seed=1)
    assert not integer_model.job_samples(built, job).faults.any()
    if square == "x - x^2 / 0.7":
        assert Float(built)(job).overflows == 0


@pytest.mark.parametrize("new", ["1000", "n + 100 * exp(x)"])
def test_a_state_holds_what_an_event_sets_that_the_pilot_never_saw(new):
    event = f'when = "(x > 1) * (x < 1.000001)"\nset = {{ n = "{new}" }}'
    assert design(with_event(event, "final(n)")).datapath.signals[variable("n")].largest > 1000 / 2


def test_a_rare_count_does_not_overflow_or_raise_the_first_level():
    event = 'when = "x > 1.5"\nset = { n = "n + 1", x = "0" }'
    built = design(with_event(event, "final(n) + average(n)"))
    assert built.first_level == 0
    assert Twin(built)(Job(level=5, count=10**6, seed=1)).overflows == 0


def test_a_coefficient_that_one_value_switches_on_gets_its_range():
    problem = scalar_problem(drift="50 * (p == 1)", diffusion="0", top="[parameters]\np = 1.3")
    built = design(problem, parameters={"p": 1})
    job = Job(level=2, count=1, seed=1, coupled=False)
    assert integer_model.job_samples(built, job).sums(built).moments.mean == pytest.approx(51)
