"""Dates, events and boundaries, against paths that are worked out without the compiler."""

import math
from fractions import Fraction

import numpy as np
import plain_paths
import pytest
from random_problems import random_dated_tables

import bitsde
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.stepping.euler import euler_recurrence
from bitsde.reference.kernels.samplers import Float, Twin
from bitsde.reference.models import float_model, integer_model
from bitsde.reference.models.increments import float_increments
from bitsde.reference.models.sample_words import sample_words
from support import all_samples, design


def tables(value, *events, drift="1", diffusion="0", initial=0, state=None, **top):
    x = {"initial": initial, "drift": drift, "diffusion": diffusion, **(state or {})}
    states = {"x": x, "y": {"initial": 0, "drift": 0, "diffusion": 0}}
    return {"state": states, "event": list(events), "functional": {"value": value}, **top}


def first_samples(built, above=0):
    """In float64 and in fixed point."""
    job = Job(level=built.coarsest_level + above, count=4, seed=1, coupled=False)
    model = integer_model.job_samples(built, job)
    assert not model.faults.any()
    unit = 2.0**-built.datapath.payoff_fraction_bits
    return float_model.job_differences(built, job), model.fine * unit


AMOUNTS = [(0.1, 3), (0.7, 5), (0.4, -2), (0.4, 4)]
COUNT = {"y": "y + 1"}
BY_HAND = {
    "a fixing": (tables("at(x, 0.3)"), 0.3),
    "fixings at both ends": (tables("at(x, 0) + 2 * at(x, 1)", initial=1), 5),
    "a fixing after its event": (tables("at(x, 0.3)", {"at": [0.3], "set": {"x": "7"}}), 7),
    "a date by equality": (tables("maximum(x * (t == 0.1))"), 0.1),
    "a strict end": (tables("maximum(x * (t <= 0.3)) + final(t >= 1) + final(t > 1)"), 1.3),
    "a pulse": (tables("final(x)", drift="(t >= 0.9855) * (t < 0.986) * 2000"), 1),
    "a pulse, turned round": (tables("final(x)", drift="100 * (1 - 2 * t < 0.4) * (0.31 > t)"), 1),
    "a pulse by distance": (tables("final(x)", drift="250 * (abs(t - 0.7) < 0.002)"), 1),
    "a pulse by a square": (tables("final(x)", drift="50 * ((t - 0.7)^2 <= 1e-4)"), 1),
    "a pulse as a difference": (tables("final(x)", drift="50 * ((t > 0.1) - (t > 0.12))"), 1),
    "a square wave": (tables("final(x)", drift="sin(2 * pi * t / 0.3) > 0"), 0.55),
    "a clock of one's own": (tables("average((x > 0.31) * (x < 0.32))"), 0.01),
    "dates beyond the ends": (tables("final(x)", drift="(t > -1) + (t < 5) + 7 * (t > 5)"), 2),
    "a period that fits": (tables("final(y)", {"every": "1 / 12", "set": COUNT}), 12),
    "a period that does not": (tables("final(y)", {"every": 0.3, "set": COUNT}), 3),
    "tenths": (tables("final(y)", {"every": 0.1, "set": COUNT}, horizon=0.7), 7),
    "dates out of order": (tables("final(y)", {"at": [0.9, 0, 0.2], "set": {"y": "2*y + x"}}), 1.3),
    "a schedule of amounts": (
        tables("final(y)", *({"at": d, "set": {"y": f"y + {c} * x"}} for d, c in AMOUNTS)),
        3 * 0.1 + 5 * 0.7 - 2 * 0.4 + 4 * 0.4,
    ),
    "weighted fixings": (tables("2 * at(x, 0.3) + 3 * at(x, 0) + 4 * at(x, 0.9)", initial=1), 13.2),
    "a product of fixings": (tables("at(x, 0.5) * at(x, 0.2) * at(x, 0.7)"), 0.07),
    "the least fixing": (tables("min(at(x, 0.5), at(x, 0.2), at(x, 0.7), 0.9)"), 0.2),
    "old values on the right": (tables("final(x - y)", {"at": 1, "set": {"x": "y", "y": "x"}}), -1),
    "the order of the file": (
        tables("final(y)", {"at": 0.4, "set": COUNT}, {"every": 0.4, "set": {"y": "3 * y"}}),
        9,
    ),
    "a condition on t": (tables("final(y)", {"when": "t == 0.35", "set": {"y": "y + x"}}), 0.35),
    "an average with a jump": (tables("average(x)", {"at": 0.3, "set": {"x": "0"}}), 0.29),
    "the peak before a jump": (tables("maximum(x)", {"at": 0.7, "set": {"x": "0"}}), 0.7),
    "an exit by a jump": (tables("exit_time(x, -1, 2)", {"at": 0.3, "set": {"x": "5"}}), 0.3),
    "no exit": (tables("(exit_time(x, -1, 2) >= 1) + 0.1 * at(x, 0.3)"), 1.03),
    "undefined off its date": (
        tables("at(log(x), 0.9) + at(x, 0.1)", initial=-0.4),
        -0.3 - math.log(2),
    ),
    "undefined unless it fires": (
        tables("final(y)", {"when": "x > 0.45", "set": {"y": "sqrt(x - 0.4) / x"}}, initial=-0.2),
        0.4**0.5 / 0.8,
    ),
    "absorbed for good": (
        tables(
            "final(x)", {"at": 0.9, "set": {"x": "0"}}, state={"boundary": {"absorb": [-1, 0.3]}}
        ),
        0.3,
    ),
    "truncation remembers the overshoot": (
        tables("final(x)", drift="2 * (t > 0.3) - 1", state={"boundary": "truncate"}),
        0.4,
    ),
}


@pytest.mark.parametrize("name", BY_HAND)
def test_a_path_without_noise_is_exact_on_every_level(name):
    built, expected = design(BY_HAND[name][0]), BY_HAND[name][1]
    for above in (0, 1, 3):
        exact, rounded = first_samples(built, above)
        assert exact == pytest.approx(expected, abs=1e-8)
        assert rounded == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("seed", range(30))
def test_random_problems_follow_the_manual(seed):
    given, dates = random_dated_tables(seed)
    built = design(given, scheme=1 + seed % 2)
    job = Job(level=built.coarsest_level + 1, count=6, seed=seed)
    increments = [float_increments(built.scheme, words) for words in sample_words(built, job)]
    fine, coarse = np.array([f for f, _ in increments]), np.array([c for _, c in increments])
    paths = ((job.level, fine), (job.level - 1, coarse * built.scheme.coarse_weight))
    values = [
        [
            plain_paths.functional(
                given, plain_paths.grid(dates, Fraction(given["horizon"]), level), z
            )
            for z in normals.swapaxes(0, 1).tolist()
        ]
        for level, normals in paths
    ]
    assert float_model.job_differences(built, job) == pytest.approx(np.subtract(*values), abs=1e-9)


@pytest.mark.parametrize("seed", [41, 42])
def test_all_back_ends_agree_on_random_problems(seed):
    given, _ = random_dated_tables(seed)
    options = {"scheme": 1 + seed % 2, "shift": seed == 41, "refine": 4 if seed == 42 else 2}
    built = design(given, **options)
    for above in (0, 1, 2, 3):
        job = Job(level=built.coarsest_level + above, count=50, seed=seed, coupled=above > 0)
        assert Twin(built)(job) == integer_model.job_samples(built, job).sums(built)
    expected = float_model.job_differences(built, job)
    assert all_samples(Float(built), job) == pytest.approx(expected, abs=1e-9)
    levels = (0, built.coarsest_level + 1)
    result = bitsde.verify(given, sim="icarus", levels=levels, samples=3, seed=1, **options)
    assert (result.compared, result.mismatches) == (6, 0)


@pytest.mark.parametrize(
    ("drift", "integral"),
    [
        ("t^0.7", 1 / 1.7),
        ("abs(t - 0.3)^1.3 + (t > 0.3)", (0.3**2.3 + 0.7**2.3) / 2.3 + 0.7),
        ("(t > 0) * (1 + t) / (1.001 + t + (t <= 0))", 1),
        ("exp(0.3 * t) * exp(-0.3 * t)", 1),
        ("sqrt((t >= 0.3) * (t - 0.3)) + (t < 0.1)", 0.7**1.5 / 1.5 + 0.1),
        ("sqrt((t > 0.7) * (t - 0.7)) + (t < 0.11)", 0.3**1.5 / 1.5 + 0.11),
    ],
)
def test_a_comparison_still_guards_a_function_of_time(drift, integral):
    built = design(tables("final(x)", drift=drift))
    assert built.recurrence.resolving_level <= 5
    assert first_samples(built, above=7)[1] == pytest.approx(integral, abs=0.01)
    exact = Float(built)(Job(level=9, count=1, seed=1, coupled=False))
    assert (exact.moments.mean, exact.overflows) == (pytest.approx(integral, abs=0.01), 0)


def dated(count):
    dates = (np.arange(1, count + 1) / count) ** 1.5
    return tables(
        " + ".join(f"{2 + date:.3f} * log(at(x, {date:.5f}))" for date in dates),
        {"at": dates * 0.99, "set": {"x": "0.999 * x"}},
        *({"at": date * 0.98, "set": {"x": f"{1 + date / 100} * x"}} for date in dates),
        initial=1,
        drift="0.05 * x",
        diffusion="0.2 * x",
    )


def test_many_dates_cost_tables_and_no_more_datapath():
    few, many = (bitsde.inspect(dated(count)) for count in (5, 256))
    assert many.multipliers == few.multipliers
    assert len(many.signals) == len(few.signals)


def test_a_lane_takes_a_step_on_nearly_every_clock():
    samples = 30 * bitsde.inspect("asian-fixings").latency
    simulated, twin = (
        bitsde.levels("asian-fixings", levels=(9, 9), samples=samples, seed=1, backend=b).levels[0]
        for b in ("verilator", "twin")
    )
    assert (simulated.sum, simulated.sum_of_squares) == (twin.sum, twin.sum_of_squares)
    assert 0.95 <= (samples << 9) / simulated.cycles <= 1


def test_levels_start_where_the_grid_does():
    rows = bitsde.levels(BY_HAND["a period that fits"][0], levels=(0, 5), samples=3).levels
    assert [(row.level, row.mean) for row in rows] == [(4, 12), (5, 0)]


def test_dates_move_within_one_core_while_they_keep_their_order():
    parameters = {"d": {"value": 0.3, "range": [0.1, 0.9]}, "T": 1.0}
    given = tables("at(x, d) + 10 * at(x, 0.5)", horizon="T", parameters=parameters)
    cores = []
    for values in ({}, {"d": 0.37}, {"d": 0.2, "T": 1.3}, {"d": 0.5}, {"d": 0.8}):
        cores.append((built := design(given, parameters=values)).digest)
        for found in first_samples(built):
            assert found == pytest.approx(5 + values.get("d", 0.3), abs=1e-3)
    assert cores[0] == cores[1] == cores[2] != cores[3]


def test_a_longer_horizon_has_more_periods():
    given = tables("final(y)", {"every": 0.25, "set": COUNT}, horizon="T", parameters={"T": 1.0})
    for horizon, count in ((1, 4), (1.2, 4), (1.25, 5), (0.6, 2), (3, 12)):
        assert first_samples(design(given, parameters={"T": horizon}))[1][0] == count


@pytest.mark.parametrize(("width", "least", "most"), [(0.3, 0, 3), (1e-3, 9, 12), (1e-12, 25, 25)])
def test_a_bump_that_is_no_comparison_sets_the_resolving_level(width, least, most):
    problem = bitsde.load(tables("final(x)", drift=f"1 + t + exp(-((t - 0.777) / {width})^2)"))
    assert least <= euler_recurrence(problem).resolving_level <= most


def test_stratonovichs_equation_gains_itos_drift():
    states = {
        "u": {"initial": 1, "drift": "1.2 * u", "diffusion": ["0.3 * u", "v"]},
        "v": {"initial": 2, "drift": "0", "diffusion": ["0", "0.5 * u"]},
    }
    given = {"state": states, "functional": {"value": "final(u + v^2)"}}
    stratonovich = design(given | {"calculus": "Stratonovich"})
    states["u"]["drift"], states["v"]["drift"] = "1.2 * u + 0.045 * u + 0.25 * u", "0.25 * v"
    assert first_samples(stratonovich, 3)[0] == pytest.approx(first_samples(design(given), 3)[0])


def test_events_are_part_of_what_a_checkpoint_belongs_to(tmp_path):
    monthly, weekly = (tables("final(y)", {"every": 1 / n, "set": COUNT}) for n in (12, 52))
    assert bitsde.estimate(monthly, eps=0.1, checkpoint=tmp_path / "run.json").value == 12
    with pytest.raises(bitsde.InputError, match="not the same problem"):
        bitsde.estimate(weekly, eps=0.1, checkpoint=tmp_path / "run.json")
