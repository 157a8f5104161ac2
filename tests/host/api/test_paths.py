"""`bitsde.paths`."""

import csv

import numpy as np
import pytest

import bitsde
from support import command, parsed, problem_text, scalar_problem


@pytest.mark.parametrize("options", [{}, {"refine": 4}, {"auto": True}], ids=str)
def test_the_paths_are_those_whose_ends_the_core_sums(options):
    result = bitsde.paths("ou", level=4, count=7, seed=5, **options)
    sums = bitsde.levels("ou", levels=(4, 4), samples=7, seed=5, **options)
    fine, coarse = (grid.fixed["x"][:, -1] for grid in (result.fine, result.coarse))
    assert (fine - coarse).mean() == pytest.approx(
        sums.levels[0].mean, abs=2.0 ** (1 - sums.fraction_bits)
    )
    stride = options.get("refine", 2)
    assert np.array_equal(result.coarse.time, result.fine.time[::stride])
    for grid in (result.fine, result.coarse):
        assert 0 < np.abs(grid.fixed["x"] - grid.float64["x"]).max() < 1e-3


def test_the_times_hold_every_date_and_a_path_shows_its_event():
    event = '[[event]]\nat = [0.3]\nset = { x = "x + 10" }\n'
    problem = parsed(problem_text(initial=0, drift="1", diffusion="0", top="horizon = 2") + event)
    grid = bitsde.paths(problem, level=3, count=1).fine
    assert np.abs(grid.time - 0.3).min() < 1e-12
    assert grid.float64["x"][0] == pytest.approx(grid.time + 10 * (grid.time > 0.3 - 1e-12))
    assert grid.fixed["x"] == pytest.approx(grid.float64["x"], abs=1e-3)


def test_a_design_without_a_core_has_float64_alone():
    result = bitsde.paths("heston", scheme="normal", count=2)
    assert (result.fine.fixed, list(result.fine.float64)) == ({}, ["s", "v"])
    assert result.table()[0] == {
        "path": 0,
        "grid": "fine",
        "t": 0,
        "state": "s",
        "fixed": None,
        "float64": 100,
    }


def test_a_stiff_problem_gets_a_stable_level_and_an_overflow_is_reported():
    assert bitsde.paths(scalar_problem(drift="-500 * x"), count=1).level == 10
    assert "overflows" in bitsde.paths(scalar_problem(state="range = [0.9, 1.1]"), seed=1).reason


def test_the_command_gives_the_same_paths_in_json_and_csv(capsys, tmp_path):
    files = ("--csv", tmp_path / "p.csv", "--plot", tmp_path / "p.png")
    found = command(capsys, "paths", "gbm-max", "--level", 2, "--seed", 1, "--json", *files).json
    rows = list(csv.DictReader((tmp_path / "p.csv").read_text().splitlines()))
    fine = [float(row["fixed"]) for row in rows if row["grid"] == "fine"]
    assert fine == np.ravel(found["fine"]["fixed"]["x"]).tolist()
    assert (len(fine), len(rows)) == (5 * 5, 5 * 8)
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("ou --level 16 --count 17", "lower --count or --level"),
        ("ou --level 17 --count 1", "above --max-level 16"),
        ("asian-fixings --level 2", "need paths of at least"),
    ],
)
def test_limits_are_refused(capsys, arguments, message):
    outcome = command(capsys, "paths", *arguments.split())
    assert outcome.status == 2
    assert message in outcome.err
