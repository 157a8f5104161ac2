"""Estimates with several outputs, and with a gradient."""

import csv
import json

import numpy as np
import pytest
from c_on_twin import OK, compiled_estimator
from quantlib_prices import heston_call
from scipy.stats import norm

import bitsde
from support import STRIP, command, design

MOST = 4.5  # error bars; of a few hundred normal errors, one exceeds it once in a thousand times
WALK = {"initial": 0, "drift": 0, "diffusion": 1}


def black_and_scholes(output):
    strike = output.over["K"]
    d = (np.log(100 / strike) + 0.07) / 0.2
    price = 100 * norm.cdf(d) - strike * np.exp(-0.05) * norm.cdf(d - 0.2)
    return {None: price, "spot": norm.cdf(d), "sigma": 100 * norm.pdf(d)}[output.derivative]


def errors(outputs, exact):
    return np.array([(each.value - exact(each)) / each.rmse for each in outputs])


def with_outputs(tables=STRIP, **outputs):
    return tables | {"output": outputs}


@pytest.mark.parametrize("seeds", [2, pytest.param(20, marks=pytest.mark.long)])
@pytest.mark.parametrize("options", [{}, {"auto": True}], ids=str)
def test_a_strip_and_its_gradient_meet_black_and_scholes(options, seeds):
    runs = [
        bitsde.estimate(STRIP, eps=0.05, gradient="spot,sigma", seed=seed, **options)
        for seed in range(seeds)
    ]
    first = runs[0].outputs
    assert [each.derivative for each in first[::21]] == [None, "spot", "sigma"]
    assert (runs[0].value, runs[0].rmse) == (first[0].value, first[0].rmse)
    assert all(run.converged and max(x.rmse for x in run.outputs[:21]) <= 0.05 for run in runs)
    assert np.abs([errors(run.outputs, black_and_scholes) for run in runs]).max() < MOST


def test_a_strip_costs_little_more_than_its_costliest_strike():
    alone = with_outputs(call=STRIP["output"]["call"] | {"over": {"K": [80]}})
    one, strip = (bitsde.estimate(each, eps=0.02, seed=1) for each in (alone, STRIP))
    assert strip.steps < 3 * one.steps


def test_a_heston_strip_meets_quantlib():
    model = {"rate": 0.05, "v0": 0.04, "kappa": 2, "theta": 0.06, "xi": 0.4, "rho": -0.6}
    loadings = ["xi * rho * sqrt(v)", "xi * sqrt(1 - rho^2) * sqrt(v)"]
    variance = {"initial": "v0", "drift": "kappa * (theta - v)", "diffusion": loadings}
    states = {"s": {"initial": 100, "drift": "rate * s", "diffusion": ["sqrt(v) * s", "0"]}}
    tables = STRIP | {
        "parameters": model,
        "state": states | {"v": variance | {"boundary": "truncate"}},
    }
    result = bitsde.estimate(tables, eps=0.02, seed=1, auto=True)
    assert result.converged
    assert abs(errors(result.outputs, lambda x: heston_call(x.over["K"], 1, **model))).max() < MOST


def test_a_profile_of_two_moments_over_fifty_dates():
    def exact(output):
        mean = 2 * np.exp(-output.over["T"])
        return mean if output.name == "mean" else mean**2 + (1 - np.exp(-2 * output.over["T"])) / 2

    over = {"T": "0.04:2:0.04"}
    tables = {"horizon": 2, "state": {"x": {"initial": 2, "drift": "-x", "diffusion": 1}}}
    moments = {
        "mean": {"value": "at(x, T)", "over": over},
        "square": {"value": "at(x, T)^2", "over": over},
    }
    result = bitsde.estimate(with_outputs(tables, **moments), eps=0.01, seed=1)
    assert (result.converged, len(result.outputs)) == (True, 100)
    assert abs(errors(result.outputs, exact)).max() < MOST
    assert [panel.title for panel in result._panels()] == ["mean", "square"]


@pytest.mark.parametrize("options", [{"scheme": 1}, {"auto": True}], ids=str)
def test_the_slope_of_a_strip_of_jumps_is_smoothed_or_bumped(options):
    def exact(output):
        gap = 0.5 - output.over["K"]
        return norm.pdf(gap) if output.derivative else norm.cdf(gap)

    tables = {"parameters": {"a": 0.5}, "state": {"x": WALK | {"initial": "a"}}}
    tables = with_outputs(tables, above={"value": "final(x) > K", "over": {"K": [-0.5, 0.25, 1]}})
    result = bitsde.estimate(tables, eps=0.001, gradient="a", seed=1, **options)
    assert any("bump of ±" in each for each in result.warnings) == ("auto" not in options)
    assert abs(errors(result.outputs, exact)).max() < MOST
    assert max(each.rmse for each in result.outputs) < 0.03


def test_a_strip_of_barriers():
    value = {"value": "maximum(x) < B", "over": {"B": "0.5:3:0.5"}}
    tables = with_outputs({"state": {"x": WALK}}, clear=value)
    result = bitsde.estimate(tables, eps=0.002, seed=1, auto=True)
    assert abs(errors(result.outputs, lambda x: 2 * norm.cdf(x.over["B"]) - 1)).max() < MOST


def test_a_checkpoint_and_a_sweep_keep_all_outputs(tmp_path):
    run = {"eps": 0.1, "seed": 1, "auto": True}
    first = bitsde.estimate(STRIP, checkpoint=tmp_path / "run", **run)
    assert bitsde.estimate(STRIP, checkpoint=tmp_path / "run", **run).outputs == first.outputs
    stored = json.loads((tmp_path / "run").read_text())
    assert len(next(iter(stored["jobs"].values()))["others"]) == 20
    rows = bitsde.sweep(STRIP, over={"spot": [90, 100]}, **run).table()
    assert [(row["spot"], row["K"]) for row in rows[20:22]] == [(90, 120), (100, 80)]
    assert rows[21]["value"] == pytest.approx(first.value, abs=MOST * 0.1)


def test_the_command_shows_and_writes_them(capsys, tmp_path):
    file, table, page = (tmp_path / name for name in ("walk.toml", "out.csv", "out.html"))
    file.write_text(
        '[state.x]\ninitial = 0\ndrift = 0\ndiffusion = 1\n[output.mean]\nvalue = "final(x)"\n'
        '[output.above]\nvalue = "final(x) > value"\nover = { value = [0, 1] }\n'
    )
    done = command(capsys, "estimate", file, "--eps", 0.05, "--csv", table, "--report", page)
    assert (done.status, "above at value = 1" in done.out) == (0, True)
    rows = [*csv.DictReader(table.open())]
    assert [(row["name"], row["over_value"]) for row in rows[:2]] == [
        ("mean", ""),
        ("above", "0.0"),
    ]
    assert "Outputs" in page.read_text()
    found = command(capsys, "estimate", file, "--eps", 0.05, "--json").json["outputs"][2]
    assert (found["name"], found["over"], found["derivative"]) == ("above", {"value": 1}, None)


def test_the_c_estimator_gives_every_output(tmp_path):
    tables = with_outputs(call=STRIP["output"]["call"] | {"over": {"K": [120, 80]}})
    found = compiled_estimator(design(tables, gradient="spot", max_level=10), tmp_path)(0.2, 1)
    assert (found.error, max(each.rmse for each in found.outputs[:2]) <= 0.202) == (OK, True)
    named = bitsde.estimate(tables, eps=1, gradient="spot", max_level=10).outputs
    for own, name in zip(found.outputs, named, strict=True):
        assert abs(own.value - black_and_scholes(name)) < MOST * own.rmse < 1


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ({"over": {"K": []}}, "expected a list of numbers"),
        ({"over": {"K": "1:2"}}, "FIRST:LAST:STEP"),
        ({"over": {"K": "1:300:1"}}, "may have 256 outputs"),
        ({"over": {"K": "1:20:1", "L": "1:20:1"}}, "this makes 400"),
        ({"over": {"sigma": [1, 2]}}, "the name 'sigma' is taken"),
        ({"over": {"s": [1, 2]}}, "the name 's' is taken"),
        ({"over": [1, 2]}, "output.call.over: expected a table"),
        ({"value": "at(s, K)"}, "the date 80 lies outside the horizon"),
        ({"exact": 1}, "unknown key 'exact'"),
    ],
)
def test_a_bad_output_table_is_refused(output, message):
    with pytest.raises(bitsde.InputError, match=message):
        bitsde.load(with_outputs(call=STRIP["output"]["call"] | output))


@pytest.mark.parametrize(
    ("call", "options", "message"),
    [
        (bitsde.estimate, {"eps": 0.1, "algorithm": "single-level"}, "serves a single output"),
        (bitsde.estimate, {"eps": 0.1, "gradient": "spot,sigam"}, "names no parameter"),
        (bitsde.cdf, {"eps": 0.1, "interval": (0, 9)}, "cdf needs a single output"),
        (bitsde.core, {"histogram": True}, "needs a single output"),
    ],
)
def test_what_needs_a_single_output_says_so(call, options, message):
    with pytest.raises(bitsde.InputError, match=message):
        call(STRIP, **options)


def test_values_outside_a_range_do_not_compile_again_in_silence():
    tables = {"parameters": {"a": 1}, "state": {"x": WALK}, "functional": {"value": "a * final(x)"}}
    design(tables, parameters={"a": 3})
    with pytest.warns(UserWarning, match=r"a is again outside its range \[0.5, 1.5\]"):
        design(tables, parameters={"a": 4})


def test_round_off_alone_adds_no_levels_to_exact_steps():
    means = {"value": "at(s, T)", "over": {"T": [0.25, 0.5, 0.75]}}
    tables = with_outputs(mean=means, **STRIP["output"])
    runs = (bitsde.estimate(tables, eps=0.05, auto=True, seed=seed) for seed in range(4))
    assert [len(each.levels) for each in runs] == [5] * 4
