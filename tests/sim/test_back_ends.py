"""The twin and both simulators return the same integers."""

import pytest
from heston_cases import CASES, tables

import bitsde
from support import PAPER_PROBLEMS

# Different lane counts, so that between them the builds cover lone lanes, pairs and two clusters.
LANES = {"bm-max": 11, "gbm-max": 1, "ou": 4, "cir-positive": 2, "cir-absolute": 3}


def rows(name, backend, levels, samples, **options):
    result = bitsde.levels(name, levels=levels, samples=samples, backend=backend, seed=7, **options)
    assert {level.backend for level in result.levels} == {backend}
    return result.levels


def assert_same_integers(name, backend, *arguments, **options):
    simulated, twin = (rows(name, each, *arguments, **options) for each in (backend, "twin"))
    assert [(r.sum, r.sum_of_squares) for r in simulated] == [
        (r.sum, r.sum_of_squares) for r in twin
    ]
    assert all(row.sum_of_squares > 0 for row in twin)


@pytest.mark.parametrize("scheme", [1, 2])
@pytest.mark.parametrize("name", PAPER_PROBLEMS)
def test_icarus(name, scheme):
    assert_same_integers(name, "icarus", (0, 4), 23, scheme=scheme, lanes=LANES[name])


@pytest.mark.long
def test_a_heston_option_with_two_barriers_under_verilator():
    assert_same_integers(tables(CASES[5]), "verilator", (0, 6), 2000, auto=True)


def test_icarus_with_every_lane_at_work():
    assert_same_integers("bm-max", "icarus", (12, 12), 7, lanes=2)


@pytest.mark.parametrize("scheme", [1, 2])
@pytest.mark.parametrize(
    "name",
    [pytest.param(x, marks=[pytest.mark.long] if "cir" in x else []) for x in PAPER_PROBLEMS],
)
def test_verilator(name, scheme):
    options = {"scheme": scheme, "lanes": LANES[name]}
    assert_same_integers(name, "verilator", (0, 2), 100_003, **options)
    assert_same_integers(name, "verilator", (3, 6), 5003, **options)
    assert_same_integers(name, "verilator", (16, 16), 23, **options)


@pytest.mark.parametrize("scheme", [1, 2])
@pytest.mark.parametrize("level", range(4, 17))
def test_a_lane_takes_a_step_on_nearly_every_clock(level, scheme):
    samples = max(6, 6 * 2**15 >> level)  # whole batches of gbm-max's six paths
    (row,) = rows("gbm-max", "verilator", (level, level), samples, scheme=scheme)
    assert 0.95 <= (samples << level) / row.cycles <= 1


@pytest.mark.parametrize("scheme", [1, 2])
@pytest.mark.parametrize("level", [4, 8, 12])
def test_so_does_each_of_many_lanes(level, scheme):
    samples = 2 * 11 * 4 * 2**12 >> level  # two blocks for each lane
    (row,) = rows("bm-max", "verilator", (level, level), samples, scheme=scheme, lanes=11)
    assert 0.95 <= (samples << level) / row.cycles / 11 <= 1


def test_an_estimate_on_the_rtl_is_the_twins():
    simulated, twin = (
        bitsde.estimate("gbm-max", eps=5e-3, seed=3, backend=b) for b in ("verilator", "twin")
    )
    assert (simulated.value, simulated.rmse) == (twin.value, twin.rmse)


@pytest.mark.parametrize("backend", ["icarus", "verilator"])
def test_waves(backend, tmp_path):
    rows("bm-max", backend, (2, 2), 5, waves=tmp_path / "trace.vcd", max_level=3)
    assert "$var" in (tmp_path / "trace.vcd").read_text()
