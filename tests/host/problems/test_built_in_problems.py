"""The built-in problems against published values and QuantLib."""

import numpy as np
import pytest
import QuantLib as ql

import bitsde
from support import command, design

TODAY, DAYS = ql.Date(2, 1, 2025), ql.Actual360()
ql.Settings.instance().evaluationDate = TODAY


def assert_value(name, expected, eps, **options):
    shift = name in ("lookback", "barrier", "reflected-exit", "neuron")
    result = bitsde.estimate(name, eps=eps, seed=1, workers=1, shift=shift, **options)
    assert result.converged
    assert result.value == pytest.approx(expected, abs=3 * eps)
    return result


def market(rate, spot):
    curves = (ql.YieldTermStructureHandle(ql.FlatForward(TODAY, r, DAYS)) for r in (rate, 0.0))
    return *curves, ql.QuoteHandle(ql.SimpleQuote(spot))


def black_scholes(rate, spot, sigma):
    interest, dividends, quote = market(rate, spot)
    volatility = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(TODAY, ql.TARGET(), sigma, DAYS)
    )
    return ql.BlackScholesMertonProcess(quote, dividends, interest, volatility)


def quantlib_value(name, values):
    v = bitsde.load(name).values | values
    exercise = ql.EuropeanExercise(TODAY + round(360 * v["maturity"]))
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, v.get("strike", 0))
    option = ql.VanillaOption(payoff, exercise)
    if name == "heston":
        variance = (v[key] for key in ("v0", "kappa", "theta", "xi", "rho"))
        process = ql.HestonProcess(*market(v["rate"], v["spot"]), *variance)
        engine = ql.AnalyticHestonEngine(ql.HestonModel(process))
    elif name == "basket":
        assets = [black_scholes(v["rate"], 100, v[f"sigma{n}"]) for n in (1, 2, 3)]
        option = ql.BasketOption(ql.AverageBasketPayoff(payoff, 3), exercise)
        engine = ql.ChoiBasketEngine(assets, ql.Matrix(np.where(np.eye(3), 1, v["rho"]).tolist()))
    elif name == "barrier":
        option = ql.BarrierOption(ql.Barrier.DownOut, v["barrier"], 0, payoff, exercise)
        engine = ql.AnalyticBarrierEngine(black_scholes(v["rate"], v["spot"], v["sigma"]))
    else:
        engine = ql.AnalyticEuropeanEngine(black_scholes(v["rate"], v["spot"], v["sigma"]))
    option.setPricingEngine(engine)
    return option.NPV()


@pytest.mark.parametrize(
    ("name", "expected", "eps"),
    [
        ("european", 10.450584, 0.02),
        ("asian", 5.76, 0.02),
        ("lookback", 17.216802, 0.02),
        ("barrier", 9.949270, 0.02),
        ("heston", 10.459672, 0.03),
        ("reflected-exit", 0.699455, 2e-3),
    ],
)
def test_published_values(name, expected, eps):
    assert assert_value(name, expected, eps).exact in (None, pytest.approx(expected, abs=1e-6))


@pytest.mark.parametrize(
    ("name", "eps"),
    [("asian-fixings", 0.01), ("cliquet", 0.01), ("autocallable", 0.05), ("neuron", 0.01)],
)
def test_problems_with_dates_and_events(name, eps):
    assert_value(name, bitsde.load(name).exact, eps)


def test_only_the_digital_warns_of_its_kurtosis():
    assert "kurtosis" in assert_value("digital", 53.232482, 0.2).warnings[0]
    assert assert_value("european", 10.450584, 0.05).warnings == []


@pytest.mark.parametrize(
    ("name", "values", "eps"),
    [
        ("heston", {"kappa": 1, "xi": 0.5, "rho": -0.7}, 0.05),  # 2κθ < ξ²: Feller is violated
        ("heston", {"kappa": 0.5, "xi": 1, "rho": -0.9, "maturity": 2, "strike": 110}, 0.1),
        ("european", {"spot": 90, "strike": 110, "maturity": 0.5}, 0.01),
        ("european", {"spot": 4000, "strike": 3500, "maturity": 5}, 4),
        ("barrier", {"spot": 110, "barrier": 100, "maturity": 1.5}, 0.05),
        ("basket", {}, 0.03),
        ("basket", {"rho": 0.8, "strike": 90}, 0.05),
    ],
    ids=str,
)
@pytest.mark.long
def test_quantlib_values(name, values, eps):
    assert_value(name, quantlib_value(name, values), eps, parameters=values)


def test_hestons_delta():
    above, below = (quantlib_value("heston", {"spot": spot}) for spot in (100.1, 99.9))
    assert_value("heston", (above - below) / 0.2, 2e-3, derivative="spot", auto=True)


def test_a_heston_step_takes_eight_small_multipliers():
    built = design("heston").datapath.step
    widths = [arg.width for each in built.values if each.op == "mul" for arg in each.args]
    assert (len(widths) // 2, max(widths)) == (8, 18)


def test_inspect_fits_the_terminal_and_gives_each_fault_its_own_text(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "72")
    assert max(map(len, command(capsys, "inspect", "lookback", "--auto").out.splitlines())) <= 72
    faults = bitsde.inspect("heston-barrier", auto=True).faults
    assert len(set(faults)) == len(faults) > 8


@pytest.mark.parametrize(
    ("problem", "options", "board", "routed"),
    [
        ("heston-barrier", {"auto": True}, "ulx3s-85f", 6),
        ("lookback", {"auto": True}, "ulx3s-85f", 12),
        ("gbm-max", {"scheme": 1, "precision": "auto"}, "ulx3s-85f", 58),
        ("gbm-max", {"precision": "auto"}, "ulx3s-85f", 40),
        ("gbm-max", {}, "icebreaker", 1),
    ],
)
def test_inspect_foresees_the_lanes_that_were_routed(problem, options, board, routed):
    assert bitsde.inspect(problem, **options).lanes_that_fit[board] == pytest.approx(
        routed, rel=0.15
    )


def test_inspect(capsys):
    found = command(capsys, "inspect", "cir-positive", "--fraction-bits", 20, "--json").json
    signals = {each["name"]: each for each in found["signals"]}
    assert signals["x"]["format"] == f"u{signals['x']['bits'] - 20}.20"
    assert any(each["formula"] == "sqrt(x)" for each in signals.values())
    assert found["latency"] == design("cir-positive", fraction_bits=20).slots
    assert (found["multipliers"], len(found["blocks"][0]["tables"])) == (4, 1)
    assert "next x" in command(capsys, "inspect", "gbm-max").out
