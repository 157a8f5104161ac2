"""The algorithms other than the default one, from Python and the command line."""

import math

import pytest

import bitsde
from bitsde.reference.mlmc.trends.decay import remaining_bias
from bitsde.reference.mlmc.trends.level_series import Series
from support import command


def estimate(problem="bm-max", **options):
    return bitsde.estimate(problem, seed=1, workers=1, **options)


def assert_covers(result):
    assert result.converged
    assert abs(result.value - result.exact) < 3 * result.rmse <= 3 * result.eps


@pytest.mark.parametrize(
    ("function_class", "counts"),
    [
        ("lp", [800, 400, 200, 100, 50, 25, 13, 7]),
        ("sup", [1100, 550, 550, 413, 275, 172, 104, 61, 35, 20, 11]),
    ],
)
def test_the_non_adaptive_plan(function_class, counts):
    options = {"algorithm": "non-adaptive", "function_class": function_class}
    result = estimate(eps=0.1, backend="float", **options)
    assert [each.samples for each in result.levels] == counts
    bits = len(counts) - 1
    assert result.random_bits == sum(bits * count << n for n, count in enumerate(counts))
    assert_covers(result)


def test_the_non_adaptive_algorithm_runs_on_the_core():
    options = {"eps": 0.3, "algorithm": "non-adaptive", "function_class": "lp"}
    core, twin = (estimate("ou", backend=each, **options) for each in ("icarus", "twin"))
    assert (core.value, core.rmse) == (twin.value, twin.rmse)
    assert {each.backend for each in core.levels} == {"icarus"}
    assert 0 < abs(core.roundoff.correction) < 1e-3  # round-off alone, although q is 4


def test_a_plan_that_misses_the_functionals_scale_says_so():
    with pytest.warns(UserWarning, match="not converged"):
        result = estimate("european", eps=0.1, algorithm="bakhvalov")
    assert result.rmse > 0.1
    assert not result.converged
    assert "lower --eps" in result.reason


def test_bakhvalovs_variant_counts_its_rows_and_columns(capsys):
    arguments = ("bm-max", "--eps", 0.1, "--algorithm", "bakhvalov", "--seed", 1, "--json")
    outcome = command(capsys, "estimate", *arguments)
    result = outcome.json
    sides = [math.ceil(math.sqrt(each["samples"])) for each in result["levels"]]
    assert result["random_bits"] == sum(2 * n * 10 << level for level, n in enumerate(sides))
    assert abs(result["value"] - result["exact"]) < 3 * result["rmse"]
    assert (outcome.status, result["algorithm"]) == (0, "bakhvalov")
    assert "Chebyshev" in outcome.err


def test_a_single_level_costs_more():
    single, multiple = (estimate(eps=0.02, algorithm=each) for each in ("single-level", "adaptive"))
    (level,) = single.levels
    assert level.level == multiple.levels[-1].level
    assert level.variance == pytest.approx(1 - 2 / math.pi, rel=0.2)
    assert single.steps > 4 * multiple.steps
    assert_covers(single)


def test_the_bias_share_moves_the_split():
    small, large = (estimate(eps=5e-3, bias_share=share) for share in (0.05, 0.8))
    assert small.bias <= math.sqrt(0.05) * 5e-3 < large.bias
    assert large.standard_error <= math.sqrt(0.2) * 5e-3 < small.standard_error


def test_the_logarithmic_law_is_found_and_summed():
    def law(level):
        return 3 * 2 ** (-0.6 * level) * level**0.8

    for levels in (range(1, 9), range(2, 11, 2)):
        values = [law(level) for level in levels]
        fit = Series.of(levels, values, logarithmic=True)
        assert (fit.rate(most=1), fit.power) == pytest.approx((0.6, 0.8))
        later = range(levels[-1] + levels.step, 200, levels.step)
        remainder = remaining_bias(fit.values, 0.6 * levels.step) * fit.later_factor(0.6)
        assert remainder == pytest.approx(sum(map(law, later)))


def test_the_logarithmic_laws_reach_the_accuracy():
    result = estimate("ou", eps=5e-3, algorithm="adaptive-log")
    assert result.bias != estimate("ou", eps=5e-3).bias
    assert_covers(result)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--eps 0.1 --algorithm bakvalov", "did you mean 'bakhvalov'"),
        ("--eps 0.5 --algorithm non-adaptive", "below 0.5"),
        ("--eps 1e-4 --algorithm non-adaptive", "needs level 32"),
        ("--eps 0.1 --algorithm non-adaptive --bits 9", "at least --bits 10"),
        ("--eps 0.1 --algorithm non-adaptive --refine 4", "by 2 only"),
        ("--eps 0.1 --algorithm non-adaptive --max-steps 100", "--max-steps"),
        ("--eps 0.1 --algorithm non-adaptive --function-class l2", "unknown --function-class"),
        ("--eps 0.1 --algorithm non-adaptive --bias-share 0.5", "has no --bias-share"),
        ("--eps 0.1 --algorithm bakhvalov --backend twin", "float alone"),
        ("--eps 0.1 --algorithm bakhvalov --scheme 2", "needs --scheme 1"),
        ("--eps 0.01 --algorithm single-level --max-steps 2e7", "on a single level"),
        ("--eps 0.1 --algorithm bakhvalov --checkpoint run.json", "has no --checkpoint"),
        ("--eps 0.1 --function-class lp", "needs --algorithm"),
        ("--eps 0.1 --bias-share nan", "from 0.01 to 0.99"),
    ],
)
def test_refusals(capsys, flags, message):
    outcome = command(capsys, "estimate", "bm-max", "--seed", 1, "--workers", 1, *flags.split())
    assert outcome.status == 2
    assert message in outcome.err
