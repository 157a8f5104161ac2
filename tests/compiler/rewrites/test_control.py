"""The control lowers the variance, and changes no level's mean."""

import math

import pytest
from heston_cases import CASES, tables
from random_problems import random_model_problem, random_problem

import bitsde
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.stepping.recurrence import CONTROL
from bitsde.reference.kernels.samplers import Float, Twin
from bitsde.reference.models import float_model, integer_model
from support import all_samples, design, scalar_problem

CALL = {"drift": "0.1 * x", "diffusion": "0.4 * x", "value": "max(final(x) - 1, 0)"}
STRIKE = CALL | {"value": "max(final(x) - k, 0)", "top": "parameters = { k = 1 }"}


def with_and_without(problem, level, count, *, coupled=False, **options):
    """The samples of the same paths."""
    job = Job(level=level, count=count, seed=level, coupled=coupled)
    options |= {"scheme": 1, "precision": "auto"}  # so that both have the dense layout
    designs = (design(problem, control=each, **options) for each in (True, False))
    return [float_model.job_differences(each, job, true_normals=True) for each in designs]


def has_a_control(built):
    return CONTROL in (each.node for each in built.recurrence.variables)


@pytest.mark.parametrize(("level", "coupled"), [(0, False), (5, False), (3, True)])
@pytest.mark.parametrize(
    ("parts", "options"),
    [
        ({}, {"method": "milstein"}),
        ({}, {"antithetic": True}),
        ({"value": "final(x) * (minimum(x) > 0.8)"}, {"bridge": True, "logarithm": True}),
        ({"value": "final(x^2)", "state": "boundary = { absorb = [0.5, 2] }"}, {}),
        (STRIKE, {"derivative": "k", "smooth": True}),
    ],
    ids=["milstein", "antithetic", "chances", "walls", "derivative"],
)
def test_its_mean_is_zero(parts, options, level, coupled):
    problem, count = scalar_problem(**CALL | parts), 40_000
    controlled, plain = with_and_without(problem, level, count, coupled=coupled, **options)
    control = plain - controlled
    assert abs(control.mean()) < 4 * control.std() / math.sqrt(count)


@pytest.mark.parametrize("level", [5, 8])
@pytest.mark.parametrize(("case", "gain"), [(13, 10), (5, 2)])
def test_it_lowers_the_variance_on_other_levels_than_the_pilots(case, gain, level):
    methods = {"logarithm": True, "bridge": any(CASES[case].barriers)}
    controlled, plain = with_and_without(tables(CASES[case]), level, 4000, **methods)
    assert gain * controlled.var() < plain.var()


def test_a_settled_path_still_stands_still():
    built = design("heston-barrier", auto=True)
    assert has_a_control(built)
    assert built.pending is not None


@pytest.mark.parametrize(("strike", "is_on"), [(1.05, True), (1.4, False)])
def test_it_acts_only_near_the_values_that_it_was_fitted_to(strike, is_on):
    problem, values = scalar_problem(**STRIKE), {"parameters": {"k": strike}}
    controlled, plain = with_and_without(problem, 4, 100, **values)
    assert (controlled != plain).any() == is_on
    assert design(problem, control=True, **values).digest == design(problem, control=True).digest


@pytest.mark.parametrize(
    "parts",
    [{"diffusion": "0"}, {"value": "final(x) > 1000"}, {"value": "sin(5000 * final(x))"}],
    ids=["no noise", "no variance", "no gain"],
)
def test_a_problem_that_it_cannot_help_stays_as_it_is(parts):
    assert not has_a_control(design(scalar_problem(**CALL | parts), control=True))


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"scheme": 2}, "steps are independent"), ({"gradient": "k"}, "single output")],
)
def test_what_it_refuses(options, cause):
    with pytest.raises(bitsde.InputError, match=cause):
        design(scalar_problem(**STRIKE), control=True, **options)


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (random_problem(500, jumps=True, states=2, noises=2), {"refine": 4}),
        (random_model_problem(2), {}),
    ],
    ids=["refined by 4", "tables and jumps"],
)
def test_all_back_ends_agree(problem, options):
    options = options | {"control": True, "max_level": 6}
    built, job = design(problem, **options), Job(level=5, count=100, seed=1)
    assert has_a_control(built)
    assert Twin(built)(job) == integer_model.job_samples(built, job).sums(built)
    expected = float_model.job_differences(built, job)
    assert all_samples(Float(built), job) == pytest.approx(expected, abs=1e-9)
    result = bitsde.verify(problem, sim="icarus", levels=(4, 4), samples=5, seed=1, **options)
    assert (result.compared, result.details) == (5, [])


def test_an_estimate_leaves_out_the_levels_whose_steps_are_too_long_for_it():
    case = CASES[1]
    result = bitsde.estimate(tables(case), eps=case.eps, auto=True, seed=1, workers=1)
    assert result.levels[0].level > 0
    assert result.value == pytest.approx(case.price, abs=3 * case.eps)
