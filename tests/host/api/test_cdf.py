"""Distribution functions against closed forms, on every back end."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import lognorm, norm

import bitsde
from bitsde import cdf
from bitsde.experiments import distribution_function as reproduce_cdf
from bitsde.experiments.findings import Finding, Setting
from bitsde.reference.mlmc.hierarchy import run_in_turn
from support import command, scalar_problem

GBM = scalar_problem(drift="0.05 * x", diffusion="0.2 * x")
LOGNORMAL = lognorm(0.2, scale=np.exp(0.03))
RARELY = 1.5  # ε is a root mean square; this multiple is over 4 deviations above the mean error
SMALL = {"problem": scalar_problem(initial=0, drift="-x"), "scheme": 1, "bits": 6, "max_level": 3}


def run(problem, interval, eps, seed=1, **options):
    return cdf(problem, interval=interval, eps=eps, seed=seed, workers=1, **options)


def sup_error(result, exact):
    places = np.linspace(result.points[0], result.points[-1], 5001)
    return np.abs(np.interp(places, result.points, result.cdf) - exact(places)).max()


def exit_probability(time):
    """That a Brownian motion has left (−1, 1), by reflection."""
    return sum(4 * (-1) ** n * norm.sf((2 * n + 1) / np.sqrt(time + 1e-99)) for n in range(9))


@pytest.mark.parametrize(
    ("problem", "interval", "eps", "exact"),
    [
        (GBM, (0, 2), 5e-3, LOGNORMAL.cdf),
        (GBM, (0.9, 1.1), 1e-2, LOGNORMAL.cdf),  # the ends lie where the density is highest
        ("gbm-max", (0, 3), 4e-2, lambda s: 2 * norm.cdf(np.log(np.maximum(s, 1)) / 0.2) - 1),
        ("reflected-exit", (0, 0.9), 4e-2, exit_probability),
    ],
)
def test_the_error_bar_covers_the_sup_norm(problem, interval, eps, exact):
    results = [run(problem, interval, eps, seed) for seed in range(6)]
    assert all(each.converged and each.rmse <= eps for each in results)
    ratios = np.array([sup_error(each, exact) / each.rmse for each in results])
    # One run's largest error scatters by 30 %, so the root mean square of six by 12 %.
    assert 0.3 < np.sqrt(np.mean(ratios**2)) < 1 + 2 * 0.12


@pytest.mark.parametrize("options", [{}, {"backend": "float"}, {"scheme": "normal", "order": 7}])
def test_function_density_and_quantiles_of_the_lognormal(options):
    result = run(GBM, (0, 2), 2e-3, **options)
    assert (result.points[0], result.points[-1]) == (0, 2)
    assert 0 <= result.cdf[0] <= result.cdf[-1] <= 1
    assert np.all(np.diff(result.cdf) >= 0)
    assert sup_error(result, LOGNORMAL.cdf) < RARELY * 2e-3
    assert np.abs(result.density - LOGNORMAL.pdf(result.points)).max() < 0.05  # of 2 at the mode
    for each in result.quantiles:
        reached = np.interp([each.low, each.value, each.high], result.points, result.cdf)
        assert reached - each.probability == pytest.approx([-result.rmse, 0, result.rmse])


def test_the_correction_removes_coarse_bits_and_round_off():
    result = run(GBM, (0, 2), 5e-3, scheme=1, bits=2, fraction_bits=8)
    assert sum(level.roundoff for level in result.levels) > 2e-2
    assert sup_error(result, LOGNORMAL.cdf) < RARELY * 5e-3


def test_small_particles_leave_the_channel_first():
    small, large = (
        run("channel-exit", (0, 2.5), 0.1, parameters={"radius": radius}, quantiles=[0.5])
        for radius in (1, 2)
    )
    assert small.quantiles[0].high + 0.3 < large.quantiles[0].low
    assert small.design == large.design


def test_an_atom_is_fine_at_an_end_and_refused_inside():
    floored = scalar_problem(initial=0, value="min(max(final(x), 0), 1)")
    result = run(floored, (0, 1), 2e-2)
    assert sup_error(result, norm.cdf) < RARELY * 2e-2
    assert "equals 1 with a probability of about 0.1" in result.warnings[0]
    assert result.quantiles[0].value is None
    assert "jumps" in run(floored, (-0.5, 0.5), 2e-2).reason


def test_an_overflow_widens_the_core():
    result = run(scalar_problem(initial=0, state="range = [-1, 1]"), (-3, 3), 2e-2)
    assert "--headroom 3" in result.warnings[0]
    assert sup_error(result, norm.cdf) < RARELY * 2e-2


def assert_is_the_twins(eps=2e-2, **where):
    result, twin = (run(interval=(-2, 2), eps=eps, **SMALL, **each) for each in (where, {}))
    assert where["backend"] in {each.backend for each in result.levels}
    rows = [replace(a, backend=b.backend) for a, b in zip(result.levels, twin.levels, strict=True)]
    assert replace(result, backend="twin", seconds=twin.seconds, levels=rows, link=None) == twin


def test_icarus_gives_the_twins_result():
    assert_is_the_twins(backend="icarus", eps=0.2)


def test_a_board_gives_the_twins_result():
    with bitsde.board_sim(**SMALL, histogram=True) as board:
        assert_is_the_twins(backend="board", port=board.port)


def test_one_core_with_auto_serves_cdf_and_estimate():
    common = {"auto": True, "seed": 1, "max_level": 8}
    with bitsde.board_sim("ou", auto=True, max_level=8, histogram=True) as board:
        on_board = common | {"backend": "board", "port": board.port}
        function = bitsde.cdf("ou", interval=(0, 3), eps=0.1, **on_board)
        mean = bitsde.estimate("ou", eps=0.05, **on_board)
        sweep = bitsde.sweep("ou", over={"kappa": [1]}, eps=0.05, **on_board)
    assert function.cdf == bitsde.cdf("ou", interval=(0, 3), eps=0.1, **common).cdf
    assert mean.design == sweep.design == function.design
    for each in (mean, *sweep.points):
        assert each.value == pytest.approx(mean.exact, abs=3 * each.rmse)


def test_the_command(capsys):
    arguments = ("cdf", "ou", "--from", "-1e-1", "--to", 3, "--eps", 0.02, "--seed", 1)
    result = command(capsys, *arguments, "--quantiles", "0.5,0.999", "--json").json
    assert len(result["points"]) == len(result["cdf"]) == len(result["density"])
    median, last = result["quantiles"]
    assert (median["low"] < 2 - np.exp(-1) < median["high"], last["value"]) == (True, None)
    shown = command(capsys, *arguments)
    assert (shown.status, shown.err) == (0, "")
    assert f"{median['value']:.4g}" in shown.out
    assert f"{result['density_standard_error'][0]:.2g}" in shown.out


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("--from 0 --to 3 --eps 1e-3 --max-steps 1e6", 3, "the limit of --max-steps"),
        ("--from 2 --to 2 --eps 0.1", 2, "must lie below --to"),
        ("--from 0 --to inf --eps 0.1", 2, "--to must be a number"),
        ("--from nan --to 1 --eps 0.1", 2, "--from must be a number"),
        ("--from 1 --to 1.00000000001 --eps 0.1", 2, "too narrow"),
        ("--from 0 --to 1 --eps 2", 2, "--eps is a probability"),
        ("--from 0 --to 1 --eps 0.1 --order 0", 2, "--order must be"),
        ("--from 0 --to 1 --eps 0.1 --quantiles 50", 2, "--quantiles is a probability"),
    ],
)
def test_what_cannot_be_done(capsys, line, status, message):
    outcome = command(capsys, "cdf", "ou", "--seed", 1, *line.split())
    assert (outcome.status, bool(outcome.out)) == (status, status == 3)
    assert message in outcome.err


@pytest.mark.long
def test_the_published_experiment():
    outcomes = reproduce_cdf.experiment(Setting(seed=1, full=False, runner=run_in_turn))
    error, multilevel, single = (each for each in outcomes if isinstance(each, Finding))
    assert error.high < 1
    assert multilevel.low < 2.5 < single.high
    assert multilevel.measured + 0.3 < single.measured
