"""The prices of European calls by QuantLib."""

import QuantLib as ql

_TODAY, _DAYS = ql.Date(1, 1, 2025), ql.Actual360()


def _market(rate, spot):
    """The curves of the rate and of no dividend, and the spot."""
    ql.Settings.instance().evaluationDate = _TODAY
    curves = (ql.YieldTermStructureHandle(ql.FlatForward(_TODAY, x, _DAYS)) for x in (rate, 0))
    return *curves, ql.QuoteHandle(ql.SimpleQuote(spot))


def _call(strike, maturity, engine):
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, strike)
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(_TODAY + round(360 * maturity)))
    option.setPricingEngine(engine)
    return option.NPV()


def heston_call(strike, maturity, *, rate, v0, kappa, theta, xi, rho, spot=100.0):
    process = ql.HestonProcess(*_market(rate, spot), v0, kappa, theta, xi, rho)
    return _call(strike, maturity, ql.AnalyticHestonEngine(ql.HestonModel(process)))


def bates_call(*, strike, maturity, spot, rate, intensity, jump_mean, jump_deviation, **heston):
    variance = (heston[name] for name in ("v0", "kappa", "theta", "xi", "rho"))
    jumps = intensity, jump_mean, jump_deviation
    process = ql.BatesProcess(*_market(rate, spot), *variance, *jumps)
    return _call(strike, maturity, ql.BatesEngine(ql.BatesModel(process)))


def merton_call(*, sigma, **others):
    """Bates' model with a variance that stays where it is."""
    return bates_call(v0=sigma**2, theta=sigma**2, kappa=1, xi=1e-4, rho=0, **others)


def local_volatility_call(table, *, strike, maturity, spot, rate):
    """By finite differences. `table` has the times in `x`, and the prices in `y`."""
    rates, dividends, quote = _market(rate, spot)
    matrix = ql.Matrix([list(column) for column in zip(*table["values"], strict=True)])
    surface = ql.FixedLocalVolSurface(_TODAY, table["x"], table["y"], matrix, _DAYS)
    surface.enableExtrapolation()
    for_the_mesh = ql.BlackConstantVol(_TODAY, ql.NullCalendar(), 0.25, _DAYS)
    process = ql.GeneralizedBlackScholesProcess(
        quote,
        dividends,
        rates,
        ql.BlackVolTermStructureHandle(for_the_mesh),
        ql.LocalVolTermStructureHandle(surface),
    )
    engine = ql.FdBlackScholesVanillaEngine(process, 400, 1600, 2, ql.FdmSchemeDesc.Douglas(), True)
    return _call(strike, maturity, engine)
