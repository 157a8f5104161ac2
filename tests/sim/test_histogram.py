"""The core's histogram holds the twin's counts."""

from contextlib import closing

import numpy as np
import pytest

from bitsde.base.exceptions import ToolError
from bitsde.compiler.interface.extras import Extras
from bitsde.compiler.interface.histogram import FIRST_BIN, Bins, HistogramMap
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.interface.registers import ABORT, BUSY, IGNORED, START
from bitsde.link.driver import HistogramDriver
from bitsde.reference.cdf.binning import Binned
from bitsde.reference.kernels.samplers import Twin
from bitsde.sim.harness import Harness
from support import design, scalar_problem

DESIGN = design(scalar_problem(initial=0), scheme=1, bits=6, max_level=4, lanes=9)  # two clusters
REGISTERS = HistogramMap(DESIGN)
BINS = Bins.covering(-1.3, 0.9)
JOB = Job(level=2, count=50, seed=1)


@pytest.fixture(scope="module")
def harness():
    with closing(Harness(DESIGN, "verilator", extras=Extras(histogram=True))) as opened:
        yield opened


def assert_counts_are_the_twins(driver, bins, job):
    twin = Twin(driver.design)
    found = driver(job)
    assert found.moments == twin(job).moments
    assert found.below.tolist() == Binned(twin, bins)(job).below.tolist()


def test_the_twins_counts_are_those_at_or_below_each_edge():
    ((fine, coarse, _),) = Twin(DESIGN).paths(JOB)
    bins = Bins.covering(fine[0], 2)  # an edge that a value lies on
    expected = [np.sum(fine <= edge) - np.sum(coarse <= edge) for edge in bins.edges]
    assert Binned(Twin(DESIGN), bins)(JOB).below.tolist() == expected
    alone = Binned(Twin(DESIGN), bins)(Job(level=2, count=50, seed=1, coupled=False))
    assert alone.below.tolist() == [np.sum(fine <= edge) for edge in bins.edges]


@pytest.mark.parametrize(
    "interval",
    [(-1.3, 0.9), (0, 4), (-1e-3, 1e-3), (-300, 500), (-1e9, 1e9), (1e6, 2e6), (-2e6, -1e6)],
)
def test_verilator(harness, interval):
    bins = Bins.covering(*interval)
    driver = HistogramDriver(DESIGN, harness, bins)
    for level, coupled in ((0, True), (1, True), (3, False), (4, True)):
        job = Job(level=level, count=200_003 >> level, seed=5, coupled=coupled)
        assert_counts_are_the_twins(driver, bins, job)


def test_icarus():
    small = design(scalar_problem(initial=0), scheme=1, bits=6, max_level=4)
    with closing(Harness(small, "icarus", extras=Extras(histogram=True))) as harness:
        assert_counts_are_the_twins(HistogramDriver(small, harness, BINS), BINS, JOB)


@pytest.mark.parametrize("end", ["abort", "reset"])
def test_a_job_that_is_cut_short_leaves_nothing_behind(harness, end):
    HistogramDriver(DESIGN, harness, BINS)
    harness.write(REGISTERS.job_writes(Job(level=2, count=10**8, seed=2)))
    harness.pause(3000)
    harness.write(REGISTERS["control"].split(ABORT)) if end == "abort" else harness.reset()
    assert_counts_are_the_twins(HistogramDriver(DESIGN, harness, BINS), BINS, JOB)


def test_the_sweep_counts_as_busy(harness):
    def read(name):
        return REGISTERS[name].join(harness.read(REGISTERS[name].addresses))

    driver = HistogramDriver(DESIGN, harness, BINS)
    origin = read("bin_origin")
    harness.write(REGISTERS.job_writes(Job(level=0, count=50, seed=1)))
    while not read("samples"):  # the sums are there before the counts
        harness.pause(50)
    assert (read("status"), harness.read([FIRST_BIN])) == (BUSY, {FIRST_BIN: 0})
    for name, value in (("bin_origin", 5), ("count", 7), ("control", START)):
        harness.write(REGISTERS[name].split(value))
    harness.pause()
    assert (read("status"), read("bin_origin"), read("count")) == (IGNORED, origin, 50)
    assert origin < 0 < harness.read([FIRST_BIN])[FIRST_BIN]
    assert_counts_are_the_twins(driver, BINS, JOB)


def test_a_core_without_a_histogram_is_refused():
    plain = design("gbm-max", lanes=1)
    with (
        closing(Harness(plain, "icarus")) as harness,
        pytest.raises(ToolError, match="build it with histogram=True"),
    ):
        HistogramDriver(plain, harness, BINS)
