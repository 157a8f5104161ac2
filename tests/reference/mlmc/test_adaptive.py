"""The algorithm alone, on made-up levels whose means and variances are known."""

import math

import numpy as np
import pytest

from bitsde.compiler.interface.jobs import Term
from bitsde.compiler.interface.sums import Moments, Sums
from bitsde.reference.mlmc.adaptive import AdaptiveEstimator
from bitsde.reference.mlmc.hierarchy import Level, Tally
from bitsde.reference.mlmc.pilot import Pilot


def gaussian(mean, deviation):
    def sampler(job):
        random = np.random.default_rng([job.seed, job.level, job.term, job.stream])
        moments = Moments.of_values(random.normal(mean, deviation, job.count))
        return Sums(moments)

    return sampler


def estimator(mean, **settings):
    def make_level(level, coupled):
        return Level(Tally(gaussian(mean(level), 2 ** (-level / 2) / 8), level))

    return AdaptiveEstimator(make_level=make_level, seed=1, **settings)


def test_samples_follow_the_optimal_allocation():
    run = estimator(lambda level: 2.0**-level)
    assert run.reach(5e-4) is None
    work = [level.main.moments.count * 2**level.main.level for level in run.levels[:8]]
    assert work == pytest.approx([np.mean(work)] * 8, rel=0.1)  # as variance × cost is constant
    assert run.rmse <= 5e-4
    assert abs(run.value - 2) < 4 * 5e-4


def test_small_first_means_do_not_stop_it():
    run = estimator(lambda level: 1e-5 if level < 3 else 2 ** (-level / 2))
    run.reach(1e-2)
    assert 2 ** (-run.finest / 2) / (math.sqrt(2) - 1) < 1e-2


def test_the_step_limit_holds():
    run = estimator(lambda level: 2.0**-level, max_steps=1e6)
    assert "--max-steps" in run.reach(1e-5)
    assert 0.9e6 < run.steps <= 1e6


def test_a_hopeless_accuracy_is_given_up_early():
    run = estimator(lambda level: 2.0**-level, max_steps=1e12, trial_steps=1e6)
    assert "the bias needs about level" in run.reach(1e-12)
    assert run.steps < 1e7


def test_the_correction_removes_the_back_ends_error():
    def make_level(level, coupled):
        lost, deviation = 0.01 * level, 2 ** (-level / 2) / 10

        def correct(job):
            exact = gaussian(2.0**-level, deviation)(job).moments
            return Sums(gaussian(lost, 0.01)(job).moments, reference=exact)

        main = Tally(gaussian(2.0**-level - lost, deviation), level)
        return Level(main, Tally(correct, level, Term.CORRECTION, weight=8))

    run = AdaptiveEstimator(make_level=make_level, seed=1)
    assert run.reach(1e-2) is None
    assert abs(run.value - 2) < 4e-2


def test_a_bias_that_decays_slowly_is_not_underrated():
    """With the rate ¼, the rest of the series is 5.3 times the last mean, and not 2.4."""

    def make_level(level, coupled):
        return Level(Tally(gaussian(2 ** (-level / 4), 2.0**-level / 100), level))

    run = AdaptiveEstimator(make_level=make_level, seed=1)
    assert run.reach(1.5) is None
    assert 1 / (1 - 2**-0.25) - run.value < 1.25 * 1.5 / 2


def test_levels_whose_samples_all_agree_do_not_stop_it():
    """The problem shows itself only from level 8 on."""

    def make_level(level, coupled):
        size = 2.0 ** (8 - level) * (level >= 8)
        return Level(Tally(gaussian(size, size), level))

    run = AdaptiveEstimator(make_level=make_level, seed=1)
    assert run.reach(0.05) is None
    assert run.value == pytest.approx(2, abs=3 * 0.05)


def test_it_goes_past_the_levels_that_cannot_see_a_bump():
    run = estimator(lambda level: 2.0**-level + (level == 9), pilot=Pilot(bump_level=9))
    assert run.reach(0.1) is None
    assert run.value == pytest.approx(3, abs=3 * 0.1)


def test_a_bump_that_no_level_can_see_is_named():
    assert "changes in t" in estimator(lambda level: 0, pilot=Pilot(bump_level=25)).reach(0.1)


def test_a_decay_too_slow_for_any_level_is_named():
    def make_level(level, coupled):
        return Level(Tally(gaussian(0.3 * 2 ** (-level / 10), 2 ** (-level / 10)), level))

    run = AdaptiveEstimator(make_level=make_level, seed=1, trial_steps=1e6)
    assert "decays slowly" in run.reach(0.5)


def test_rare_large_samples_are_sought_in_a_correction_too():
    """The back end returns zeros, so the corrections hold all of a barrier's crossings."""

    def correct(job):
        random = np.random.default_rng([job.seed, job.level, job.stream])
        moments = Moments.of_values(1.0 * (random.random(job.count) < 2 ** (-job.level / 2) / 20))
        return Sums(moments, reference=moments)

    def make_level(level, coupled):
        return Level(Tally(gaussian(0, 0), level), Tally(correct, level, Term.CORRECTION))

    pilot, eps = Pilot(spread=lambda push: 1.0, monitoring_bias=0.12), 2e-3
    runs = [AdaptiveEstimator(make_level=make_level, seed=seed, pilot=pilot) for seed in range(20)]
    assert not any(run.reach(eps) for run in runs)
    errors = [run.value - 1 / 20 / (1 - 2**-0.5) for run in runs]
    assert np.sqrt(np.mean(np.square(errors))) < 1.5 * eps


def rare(first_level, chances):
    """A functional that is 0 or 1. On each level, a sample is 1 with its chance, and else 0."""

    def sampler(job):
        random = np.random.default_rng([job.seed, job.level, job.stream])
        hits = int(random.binomial(job.count, chances(job.level - first_level)))
        return Sums(Moments.of_integers(job.count, hits, hits, 0))

    return {
        "make_level": lambda level, coupled: Level(Tally(sampler, level, coupled=coupled)),
        "first_level": first_level,
        "pilot": Pilot(spread=lambda push: 1.0),
    }


@pytest.mark.parametrize("first_level", [0, 8, 14])
def test_samples_that_all_agree_are_no_certainty_on_any_first_level(first_level):
    settings, eps = rare(first_level, lambda depth: 0.01 * 2.0**-depth), 2e-3
    runs = [AdaptiveEstimator(seed=seed, **settings) for seed in range(40)]
    assert not any(run.reach(eps) for run in runs)
    errors = [run.value - 0.02 for run in runs]
    assert np.sqrt(np.mean(np.square(errors))) < (1 + 3 / math.sqrt(2 * len(runs))) * eps


def test_a_run_that_gives_up_on_a_rare_event_says_so_and_has_a_wide_error_bar():
    run = AdaptiveEstimator(seed=1, max_steps=1e6, **rare(8, lambda depth: 1e-6 * (not depth)))
    assert "too rare" in run.reach(1e-8)
    assert run.value == 0
    assert run.rmse > 1 / run.levels[0].main.moments.count > 1e-6
