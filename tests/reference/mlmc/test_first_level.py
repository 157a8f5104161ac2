"""The choice of the first level, on made-up levels whose true value is 0."""

from fractions import Fraction

import numpy as np
import pytest

from bitsde.compiler.interface.jobs import Term
from bitsde.compiler.interface.sums import Moments, Sums
from bitsde.reference.mlmc.adaptive import AdaptiveEstimator
from bitsde.reference.mlmc.first_level import FirstLevelEstimator
from bitsde.reference.mlmc.hierarchy import FLOAT_WEIGHT, Level, Tally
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


def finished(bias, variance, *, seed=1, kind=FirstLevelEstimator, roundoff=0, **settings):
    def main(level, coupled, weight=1):
        law = (bias(level) - bias(level - 1), variance(level)) if coupled else (bias(level), 1)
        return Tally(gaussian(*law), level, coupled=coupled, weight=weight)

    def make_level(level, coupled):
        correction = Tally(gaussian(0, roundoff), level, Term.CORRECTION, coupled, 8)
        return Level(main(level, coupled), correction if roundoff else None)

    if kind is FirstLevelEstimator:
        settings["in_float"] = lambda *place: Level(main(*place, FLOAT_WEIGHT))
    run = kind(make_level=make_level, seed=seed, pilot=PILOT, **settings)
    return run, run.reach(EPS)


def first_order(level):
    return 1 / (2 + 2.0 ** (level - 8) / EPS)


def test_levels_that_do_not_pay_are_left_out_and_the_error_bar_holds():
    runs = [finished(first_order, lambda level: 1.2, seed=seed)[0] for seed in range(20)]
    usual, _ = finished(first_order, lambda level: 1.2, kind=AdaptiveEstimator)
    assert {len(run.counted) for run in runs} == {1}
    assert np.median([run.steps for run in runs]) < usual.steps / 10
    assert max(run.rmse for run in runs) <= EPS
    # Twenty squares of unit normals exceed 45.3 once in a thousand times.
    assert sum((run.value / run.rmse) ** 2 for run in runs) < 45.3
    assert np.mean([run.extrapolation / first_order(run.finest) for run in runs]) < -0.5


def test_levels_that_pay_stay():
    run, _ = finished(first_order, lambda level: 4.0**-level / 50)
    assert (run.counted[0].number, run.extrapolation) == (0, 0)


@pytest.mark.parametrize("start", [3, 12])
def test_a_given_first_level(start):
    run, reason = finished(first_order, lambda level: 2.0**-level, fixed_start=start)
    assert (reason, run.counted[0].number, run.counted[0].main.coupled) == (None, start, False)
    assert abs(run.value) < 4 * EPS


def test_a_slow_decay_is_not_taken_for_noise():
    slow = finished(lambda level: 14 * EPS * 2 ** (-0.15 * level), lambda _: 1.2, max_steps=1e11)
    assert "--max-steps" in slow[1]  # its bias is still over 3 ε on level 14


@pytest.mark.parametrize(("roundoff", "corrected"), [(1e-4, True), (0.5, False)])
def test_float64_takes_a_level_whose_correction_would_cost_more(roundoff, corrected):
    run, _ = finished(first_order, lambda level: 1.2, roundoff=roundoff)
    assert bool(run.counted[0].correction) == corrected
