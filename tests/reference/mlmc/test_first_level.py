"""The choice of the first level, on made-up levels whose true value is 0."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from bitsde.compiler.interface.jobs import FLOAT_STREAMS, Term
from bitsde.compiler.interface.sums import Moments, Sums
from bitsde.reference.mlmc.adaptive import AdaptiveEstimator
from bitsde.reference.mlmc.first_level.estimator import FirstLevelEstimator
from bitsde.reference.mlmc.first_level.float_levels import FloatLevels
from bitsde.reference.mlmc.hierarchy import Level, Tally
from bitsde.reference.mlmc.pilot import Pilot

EPS = 2e-3
PILOT = Pilot(normal_bits=14, spread=lambda push: 10.0)


def gaussian(mean, variance):
    """It draws a job's sums from their law, so a large job takes no time."""

    def sampler(job):
        random = np.random.default_rng([job.seed, job.level, job.coupled, job.term, job.stream])
        total = Fraction(random.normal(mean * job.count, (variance * job.count) ** 0.5))
        scatter = Fraction(variance * random.chisquare(max(job.count - 1, 1)))
        moments = Moments((Fraction(job.count), total, total**2 / job.count + scatter))
        return Sums(moments, reference=moments)

    return sampler


def finished(
    bias, variance, *, seed=1, kind=FirstLevelEstimator, roundoff=0, is_free=False, **settings
):
    def main(level, coupled):
        law = (bias(level) - bias(level - 1), variance(level)) if coupled else (bias(level), 1)
        return Tally(gaussian(*law), level, coupled=coupled)

    def make_level(level, coupled):
        correction = Tally(gaussian(0, roundoff), level, Term.CORRECTION, coupled, 8)
        return Level(main(level, coupled), correction if roundoff else None)

    def in_float(level, coupled):
        return Level(replace(main(level, coupled), jobs=FLOAT_STREAMS))

    if kind is FirstLevelEstimator:
        settings["in_float"] = FloatLevels(in_float, only_time_counts=is_free)
    run = kind(make_level=make_level, seed=seed, pilot=PILOT, **settings)
    return run, run.reach(EPS)


def first_order(level):
    return 1 / (2 + 2.0 ** (level - 8) / EPS)


def test_levels_that_do_not_pay_are_left_out_and_the_error_bar_holds():
    runs = [finished(first_order, lambda level: 1.2, seed=seed)[0] for seed in range(20)]
    usual, _ = finished(first_order, lambda level: 1.2, kind=AdaptiveEstimator)
    assert {len(run.counted) for run in runs} == {1}
    assert np.median([run.steps for run in runs]) < usual.steps / 5
    assert max(run.rmse for run in runs) <= EPS
    # Twenty squares of unit normals exceed 45.3 once in a thousand times.
    assert sum((run.value / run.rmse) ** 2 for run in runs) < 45.3
    assert np.mean([run.extrapolation / first_order(run.counted[0].number) for run in runs]) < -0.5


@pytest.mark.parametrize(
    ("biases", "error_in_bars"),
    [
        # Heston case 7, in units of ε. Here the error bar is too small, as the manual says.
        ((1550, 225, 259, 98, 25, 4, -1.4, -3.5, -2.8, -1.6, -0.9), 1.5),
        ((-120, -99, -79, -59, -39, -20, -10), 1),  # case 6
        ([22 * 2 ** (-level / 2) for level in range(20)], 1),
    ],
    ids=["a change of sign", "a flat stretch", "the order 1/2"],
)
def test_the_error_bar_for_a_bias_that_is_not_of_order_one_throughout(biases, error_in_bars):
    def bias(level):
        return EPS * biases[min(level, len(biases) - 1)] / 2 ** max(level + 1 - len(biases), 0)

    runs = [finished(bias, lambda level: 1.2, seed=seed) for seed in range(10)]
    assert not any(reason for _, reason in runs)
    # Ten squares of unit normals exceed 29.6 once in a thousand times.
    assert sum((run.value / run.rmse) ** 2 for run, _ in runs) < 29.6 * error_in_bars**2
    assert np.median([run.counted[-1].number for run, _ in runs]) <= 11


def test_a_level_has_other_bits_with_a_coarse_path_than_without():
    run, _ = finished(first_order, lambda level: 1.2)
    salts = [{x.main.salt for x in run.sampled_levels[1:] if x.main.coupled == c} for c in (0, 1)]
    assert all(salts)
    assert salts[0].isdisjoint(salts[1])


def test_levels_that_pay_stay():
    run, _ = finished(first_order, lambda level: 4.0**-level / 50)
    assert (run.counted[0].number, run.extrapolation) == (0, 0)


@pytest.mark.parametrize("start", [3, 12])
def test_a_given_first_level(start):
    run, reason = finished(first_order, lambda level: 2.0**-level, fixed_start=start)
    assert (reason, run.counted[0].number, run.counted[0].main.coupled) == (None, start, False)
    assert abs(run.value) < 4 * EPS


@pytest.mark.parametrize("size", [10, 28])
def test_a_slow_decay_is_not_taken_for_noise(size):
    def bias(level):  # over 3 ε on level 11
        return size * EPS * 2 ** (-0.15 * level)

    for seed in range(4):
        run, reason = finished(bias, lambda _: 1.2, seed=seed, max_steps=2e10)
        assert "--max-steps" in reason if reason else abs(run.value) < 3.3 * run.rmse


@pytest.mark.parametrize(("roundoff", "corrected"), [(1e-4, True), (0.5, False)])
def test_float64_takes_a_level_whose_correction_would_cost_more(roundoff, corrected):
    run, _ = finished(first_order, lambda level: 1.2, roundoff=roundoff)
    assert bool(run.counted[0].correction) == corrected


def test_a_long_run_leaves_a_twin_that_stands_for_no_core():
    run, reason = finished(first_order, lambda level: 1.2, roundoff=1e-4, is_free=True)
    assert not reason
    assert all(each.main.has_left_the_core for each in run.sampled_levels)
    assert sum(each.set_aside << each.level for each in run.sampled) < run.steps / 4
    assert abs(run.value) < 4 * EPS


def test_a_short_run_stays_on_the_twin():
    run, _ = finished(lambda level: 0, lambda level: 4.0**-level, roundoff=1e-4, is_free=True)
    assert all(each.correction for each in run.sampled_levels)


@pytest.mark.parametrize("max_steps", [3e6, 5e6, 1e7, 3e7])
def test_a_run_that_is_cut_short_while_it_leaves_the_twin_has_a_true_error_bar(max_steps):
    run, reason = finished(first_order, lambda _: 1.2, is_free=True, max_steps=max_steps)
    assert "--max-steps" in reason
    assert all(each.has_samples for each in run.counted)
    assert abs(run.value) < 4 * run.rmse
