"""Other libraries' prices of the built-in calls, to a given RMSE, by quasi-Monte Carlo."""

import time
from functools import partial
from itertools import count

import qmcpy
import QuantLib as ql

import bitsde


def qmcpy_price(call: str, rmse: float) -> float:
    """Multilevel, with 32 randomisations of Sobol' points and principal components."""
    option = qmcpy.FinancialOption(
        qmcpy.DigitalNetB2(replications=32, seed=1),
        option=call,
        volatility=0.2,
        start_price=100,
        strike_price=100,
        interest_rate=0.05,
        barrier_in_out="OUT",
        barrier_price=85,
        digital_payout=100,
    )
    return float(qmcpy.CubMLQMC(option, rmse_tol=rmse).integrate()[0])


def quantlib_seconds(call: str, rmse: float) -> tuple[float, float]:
    """The time and the price of one exact step with Sobol' points, which has no bias to pay for.

    QuantLib gives such a price no error bar. So it is told the exact value, and is charged only for
    the first of two runs in a row, of 2^k and 2^(k+1) points, that are within `rmse` of it.
    """
    option, engine = _quantlib_option(call)
    runs: list[tuple[float, float]] = []
    for power in count(8):
        began = time.perf_counter()
        option.setPricingEngine(engine(timeSteps=1, requiredSamples=2**power - 1, seed=1))
        price = option.NPV()
        runs.append((time.perf_counter() - began, price))
        if sum(abs(each - bitsde.load(call).exact) < rmse for _, each in runs[-2:]) == 2:
            break
    return runs[-2]


QUANTLIB_CALLS = ("european", "barrier")  # it samples no continuous average, minimum or digital


def _quantlib_option(call: str) -> tuple[ql.Instrument, partial]:
    today, days = ql.Date(1, 1, 2025), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(100.0)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, 0.05, days)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.2, days)),
    )
    terms = ql.PlainVanillaPayoff(ql.Option.Call, 100.0), ql.EuropeanExercise(today + 365)
    if call == "barrier":
        option = ql.BarrierOption(ql.Barrier.DownOut, 85, 0, *terms)
        return option, partial(ql.MCBarrierEngine, process, "lowdiscrepancy")
    return ql.VanillaOption(*terms), partial(ql.MCEuropeanEngine, process, "lowdiscrepancy")
