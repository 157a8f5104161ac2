import math

import numpy as np
import pytest

import bitsde
from exact_values import BUILT_IN_VALUES
from support import PAPER_PROBLEMS, command, scalar_problem

SEEDS = 50
MARGIN = 1 + 3.5 / math.sqrt(2 * SEEDS)  # 3.5 standard errors of the RMSE of so many runs
EPS = {"bm-max": 2e-2, "gbm-max": 5e-3, "ou": 1e-2, "cir-positive": 2e-2, "cir-absolute": 2e-2}


def runs(name, eps, seeds=SEEDS, **options):
    return [bitsde.estimate(name, eps=eps, seed=n, workers=1, **options) for n in range(seeds)]


def rmse(results):
    return math.sqrt(np.mean([(result.value - result.exact) ** 2 for result in results]))


@pytest.mark.parametrize("scheme", [1, 2])
@pytest.mark.parametrize("name", PAPER_PROBLEMS)
def test_the_error_is_within_the_accuracy_asked(name, scheme):
    results = runs(name, EPS[name], scheme=scheme)
    assert all(result.converged and result.rmse <= EPS[name] for result in results)
    assert rmse(results) <= MARGIN * EPS[name]


@pytest.mark.long
def test_the_bias_that_the_shift_leaves_to_scheme_2_is_in_the_error_bar():
    results = runs("reflected-exit", 6e-3, 100, shift=True)
    assert rmse(results) <= 1.25 * np.sqrt(np.mean([each.rmse**2 for each in results]))


@pytest.mark.long
def test_the_crossings_that_a_barrier_misses_are_in_the_error_bar():
    results = runs("barrier", 0.15, 100)
    assert rmse(results) <= 1.25 * np.sqrt(np.mean([each.rmse**2 for each in results]))


@pytest.mark.parametrize("options", [{"fraction_bits": 8}, {"scheme": 1, "bits": 3}], ids=str)
def test_the_correction_saves_a_crude_core(options):
    results = runs("gbm-max", 4e-3, 16, **options)
    uncorrected = np.mean([each.value - each.roundoff.correction - each.exact for each in results])
    assert rmse(results) <= (1 + 3.5 / math.sqrt(2 * 16)) * 4e-3 < abs(uncorrected)


@pytest.mark.parametrize("options", [{"scheme": "normal"}, {"scheme": 1, "bits": 3}, {}], ids=str)
def test_the_float_back_end(options):
    result = bitsde.estimate("gbm-max", eps=2e-3, seed=1, backend="float", **options)
    assert abs(result.value - result.exact) < 4 * 2e-3


def test_a_seed_fixes_the_result_whatever_the_workers_and_lanes():
    one = bitsde.estimate("ou", eps=3e-3, seed=5, workers=1)
    other = bitsde.estimate("ou", eps=3e-3, seed=np.int64(5), workers=3, lanes=6)
    assert (one.value, one.levels) == (other.value, other.levels)
    assert bitsde.estimate("ou", eps=3e-3).seed != bitsde.estimate("ou", eps=3e-3).seed


def test_levels_above_the_core_run_in_float64():
    result = bitsde.estimate("gbm-max", eps=5e-3, seed=1, max_level=6)
    assert [level.backend for level in result.levels[6:8]] == ["twin", "float"]
    assert "float64" in result.warnings[0]
    assert abs(result.value - result.exact) < 4 * 5e-3


def test_an_overflow_widens_the_formats():
    result = bitsde.estimate(
        scalar_problem(state="range = [0, 2]", value="final(x * x)"), eps=1e-2, seed=1
    )
    assert (result.converged, result.overflows) == (True, 0)
    assert "x overflows" in result.warnings[0]
    assert abs(result.value - 2) < 4e-2


@pytest.mark.parametrize(("name", "value"), BUILT_IN_VALUES.items())
def test_a_built_in_problem_states_its_true_value(name, value):
    assert bitsde.load(name).exact == pytest.approx(value, abs=1e-5)


@pytest.mark.parametrize(
    ("call", "options"), [(bitsde.estimate, {}), (bitsde.cdf, {"interval": (0, 3)})]
)
def test_a_result_that_is_not_converged_warns_at_the_callers_line(call, options):
    with pytest.warns(UserWarning, match="not converged.*out of reach") as caught:
        assert not call("ou", eps=1e-3, seed=1, max_steps=1e6, **options).converged
    assert [each.filename for each in caught] == [__file__]


@pytest.mark.parametrize(
    "arguments", ["estimate ou", "gaussian quadrature bridge norm --adaptive"], ids=str
)
def test_the_command_gives_the_reason_once(arguments, capsys, recwarn):
    outcome = command(capsys, *arguments.split(), "--eps", 1e-4, "--max-steps", 1e6)
    assert (outcome.status, outcome.err.count("out of reach"), len(recwarn)) == (3, 1, 0)
