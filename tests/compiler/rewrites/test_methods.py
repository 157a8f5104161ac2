"""Bridges, smoothing and Milstein for several motions: exact telescoping, and faster decay."""

import math
from functools import partial

import pytest
from heston_cases import CASES, tables
from scipy.stats import norm

import bitsde
from bitsde.compiler.interface.jobs import Job, Term
from bitsde.options import core_design, law_keeping
from bitsde.reference.kernels.samplers import Float, Twin
from bitsde.reference.models import float_model, integer_model
from support import all_samples, command, design, scalar_problem

BRIDGE, SMOOTH = {"bridge": True}, {"smooth": True}
MILSTEIN = {"method": "milstein"}
LOGARITHM, CONTROL = {"logarithm": True}, {"control": True}
POINTS = {"scheme": "1", "sobol": True, "bits": 14}
GBM = {"drift": "0.1 * x", "diffusion": "0.4 * x"}
RESET = '[[event]]\nwhen = "x >= 1.4"\nset = { x = "0.5" }'
CLARK_CAMERON = {
    "state": {
        "x": {"initial": 0, "drift": "0", "diffusion": ["1", "0"]},
        "y": {"initial": 0, "drift": "0", "diffusion": ["0", "x"]},
    },
    "functional": {"value": "final(cos(y))"},
}


def samples(built, level, count, *, coupled=True):
    job = Job(level=level, count=count, seed=level, coupled=coupled)
    return float_model.job_differences(built, job, true_normals=True)


def assert_mean(values, expected, *, also=0.0):
    assert values.mean() == pytest.approx(
        expected, abs=4 * math.sqrt(values.var() / len(values) + also)
    )


@pytest.mark.parametrize(
    ("parts", "options"),
    [
        ({"value": "maximum(x)^2"}, BRIDGE),
        ({"value": "(maximum(x) - minimum(x))^2"}, BRIDGE),
        ({"value": "final(x) * (minimum(x) > 0.8)"}, BRIDGE | {"method": "milstein"}),
        ({"value": "(0.7 < minimum(x)) * (maximum(x) <= 1.3)"}, BRIDGE),
        ({"value": "exit_time(x, 0.7, 1.5)"}, BRIDGE),
        ({"value": "final(x^2)", "state": "boundary = { absorb = [0.8, 1.6] }"}, BRIDGE),
        ({"value": "average(x)^2"}, BRIDGE),
        ({"state": RESET}, BRIDGE),
        ({"value": "final(x * (x > 1.1)) + at(x, 0.3)"}, SMOOTH | {"method": "milstein"}),
        ({"value": "(final(x) < 1.1) * (minimum(x) > 0.7)"}, SMOOTH | BRIDGE),
    ],
    ids=str,
)
def test_the_coarse_path_has_the_mean_of_the_level_below(parts, options):
    built = design(scalar_problem(**GBM, **parts), **options)
    level, count = built.coarsest_level + 1, 200_000
    coarse = samples(built, level, count, coupled=False) - samples(built, level, count)
    below = samples(built, level - 1, count, coupled=False)
    assert_mean(coarse, below.mean(), also=below.var() / count + 1e-20)


@pytest.mark.parametrize(
    ("parts", "options", "expected"),
    [
        ({"value": "maximum(x)"}, BRIDGE, math.sqrt(2 / math.pi)),
        ({"value": "minimum(2 * x)"}, BRIDGE, -2 * math.sqrt(2 / math.pi)),
        ({"value": "3 * (maximum(x) > 0.7) + 1"}, BRIDGE, 6 * norm.sf(0.7) + 1),
        (
            {"value": "final(x) <= -0.4", "state": "boundary = { absorb = [-0.4, 1e30] }"},
            BRIDGE,
            2 * norm.sf(0.4),
        ),
        ({"value": "average(x)^2"}, BRIDGE, 1 / 3),
        (
            {"value": "(minimum(x) < -0.3) + (-0.5 <= minimum(x))"},
            BRIDGE,
            1 + 2 * (norm.sf(0.3) - norm.sf(0.5)),
        ),
        ({"value": "(maximum(x) < 0.5) * (maximum(x) > 0.5)"}, BRIDGE, 0),
        ({"value": "minimum(x > -9) >= 1"}, BRIDGE, 1),
        ({"value": "max(final(x) - 0.7, 0) > 0"}, SMOOTH, norm.sf(0.7)),
        ({"value": "(final(x) > 0) + 2 * (final(x) >= 0)", "diffusion": "x"}, SMOOTH, 2),
        ({"value": "final(x) >= 0.7"}, SMOOTH, norm.sf(0.7)),
    ],
    ids=str,
)
def test_one_step_is_exact_for_brownian_motion(parts, options, expected):
    built = design(scalar_problem(initial=0, **parts), **options)
    assert_mean(samples(built, 0, 200_000), expected, also=1e-18)


@pytest.mark.parametrize(
    ("name", "options", "least_rate"),
    [
        ("lookback", BRIDGE, 1.6),
        ("barrier", BRIDGE, 1.0),
        ("digital", SMOOTH, 1.0),
        ("basket", {"scheme": 1}, 1.7),
    ],
)
def test_the_variances_fall_faster_than_eulers(name, options, least_rate):
    """Euler's rates are 1, ½, ½ and 1. These tend to 2, 1½, 1½ and 2, and are measured to ± 0.1."""
    built = design(name, method="milstein", **options)
    coarse, fine = (samples(built, level, 30_000).var() for level in (3, 6))
    assert math.log2(coarse / fine) / 3 > least_rate


def test_a_narrow_gap_does_not_overflow_on_the_last_level():
    problem = scalar_problem(initial=0, value="exit_time(x, -0.2, 0.9)", top="horizon = 25")
    assert not Twin(design(problem, auto=True))(Job(level=16, count=8, seed=1)).faults


def test_antithetic_paths_keep_the_mean_and_cancel_the_levy_areas():
    """For dx = dV and dy = x dW, y's error is all Lévy area, and E[cos y] = 1 / √cosh(1)."""
    plain, both = (design(CLARK_CAMERON, scheme=1, antithetic=each) for each in (False, True))
    alone = [samples(each, 5, 50_000, coupled=False) for each in (plain, both)]
    assert_mean(alone[1], alone[0].mean(), also=alone[0].var() / 50_000)
    assert_mean(alone[1], math.cosh(1) ** -0.5, also=(1 / 32 / 4) ** 2)  # the bias is below h / 4
    rates = [
        math.log2(samples(each, 3, 30_000).var() / samples(each, 6, 30_000).var()) / 3
        for each in (plain, both)
    ]
    assert rates == pytest.approx([1, 2], abs=0.2)


@pytest.mark.parametrize(
    ("problem", "picked"),
    [
        (scalar_problem(**GBM, value="maximum(x) + 2 * (final(x) > 1.1)"), {"bridge", "smooth"}),
        (CLARK_CAMERON, {"antithetic"}),
    ],
    ids=["bridge and smooth", "antithetic"],
)
def test_all_back_ends_agree(problem, picked):
    built, job = design(problem, auto=True), Job(level=3, count=100, seed=1, term=Term.SOBOL)
    assert picked | {"sobol"} <= {each.option for each in built.picks}
    assert Twin(built)(job) == integer_model.job_samples(built, job).sums(built)
    expected = float_model.job_differences(built, job)
    assert all_samples(Float(built), job) == pytest.approx(expected, abs=1e-9)
    result = bitsde.verify(problem, auto=True, sim="icarus", levels=(0, 2), samples=5, seed=1)
    assert (result.compared, result.details) == (15, [])


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("ou", {}, POINTS),
        ("heston", {}, POINTS | LOGARITHM | MILSTEIN | {"antithetic": True}),
        # Where the variance often reaches zero, antithetic paths cost more than they save.
        (tables(CASES[1]), {"control": False}, POINTS | LOGARITHM),
        (tables(CASES[1]), {}, POINTS | LOGARITHM | CONTROL),
        (tables(CASES[13]), {}, POINTS | LOGARITHM | CONTROL),
        (tables(CASES[3]), {}, POINTS | LOGARITHM | BRIDGE),
        ("basket", {}, POINTS | LOGARITHM),
        ("basket", {"logarithm": False}, POINTS | MILSTEIN),
        ("digital", {"method": "euler"}, POINTS | LOGARITHM | SMOOTH),
        ("bm-max", {}, POINTS | BRIDGE),
        ("neuron", {"sobol": False}, {"scheme": "1", "shift": True}),
        ("bm-max", {"scheme": 2}, {"shift": True}),
        ("bm-max", {"shift": True, "sobol": False}, {"scheme": "1"}),
    ],
)
def test_what_auto_picks(name, given, expected):
    picked, expected = design(name, auto=True, **given), expected | {"precision": "auto"}
    assert {each.option: each.value for each in picked.picks} == expected
    assert picked.digest == design(name, **given, **expected).digest


def test_auto_says_what_it_picked_and_inspect_says_why(capsys):
    outcome = command(capsys, "inspect", "bm-max", "--auto")
    assert "--auto picks --scheme 1 --sobol --bits 14 --bridge --precision auto" in outcome.err
    assert "between the steps" in outcome.out


def test_a_slow_or_failed_run_mentions_auto_where_it_would_help(monkeypatch):
    monkeypatch.setattr("bitsde.sampling.advice._SLOW_SHARE", 1e-7)
    run, told = partial(bitsde.estimate, "bm-max", seed=1), []
    slow = run(eps=0.02, progress=lambda activity, *_: told.append(activity))
    with pytest.warns(UserWarning, match="out of reach.*--auto"):
        run(eps=1e-4, max_steps=1e6)
    assert "--auto" in slow.warnings[-1]
    assert any("--auto" in activity for activity in told)
    assert "--auto" not in str(run(eps=0.02, scheme=2, shift=True).warnings)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"bridge": True, "shift": True}, "corrects the same error"),
        ({"bridge": True, "scheme": 2}, "sum of two normal"),
        ({"smooth": True, "refine": 4}, "sum of two normal"),
        ({"antithetic": True, "scheme": 2}, "sum of two normal"),
        ({"sobol": True, "scheme": 2}, "words of single steps"),
        ({"sobol": True, "bits": 17}, "words of single steps"),
    ],
    ids=str,
)
def test_options_that_do_not_combine(options, cause):
    with pytest.raises(bitsde.InputError, match=cause):
        design("barrier", **options)


@pytest.mark.parametrize(
    "options", [BRIDGE, SMOOTH, CONTROL, {"antithetic": True}, {"derivative": "spot"}], ids=str
)
def test_cdf_refuses_what_keeps_only_the_mean(options):
    with pytest.raises(bitsde.InputError, match="distribution"):
        bitsde.cdf("barrier", interval=(0, 50), eps=0.1, **options)


@pytest.mark.parametrize("name", ["ou", "digital", "barrier"])
def test_auto_gives_a_core_with_a_histogram_the_design_of_cdf(name):
    built = core_design(name, {"auto": True}, histogram=True)
    assert built.digest == design(name, **law_keeping(name, {"auto": True})).digest
    assert {"sobol", "smooth", "bridge"}.isdisjoint(each.option for each in built.picks)
