"""True values of problems, worked out with no help from bitsde."""

import math

import numpy as np
from scipy import integrate
from scipy.stats import norm


def lognormal_call(mean: float, variance: float, strike: float) -> float:
    """E max(e^Y − strike, 0) for a normal Y."""
    deviation = math.sqrt(variance)
    d = (mean - math.log(strike)) / deviation
    return math.exp(mean + variance / 2) * norm.cdf(d + deviation) - strike * norm.cdf(d)


def call(spot: float, strike: float, r: float, sigma: float, years: float) -> float:
    """Black and Scholes' price."""
    mean = math.log(spot) + (r - sigma**2 / 2) * years
    return math.exp(-r * years) * lognormal_call(mean, sigma**2 * years, strike)


def knock_in_call(barrier: float, strike: float, r: float, sigma: float, years: float) -> float:
    """A down-and-in call on a spot of 100 with barrier ≤ strike, by the reflection principle."""
    weight = (barrier / 100) ** (2 * r / sigma**2 - 1)
    return weight * call(barrier**2 / 100, strike, r, sigma, years)


def passage_probability(height: float, drift: float, sigma: float, time: float) -> float:
    """The chance that a Brownian motion with drift rises by `height` within `time`."""
    deviation = sigma * math.sqrt(time)
    mirrored = 2 * drift * height / sigma**2 + norm.logcdf((-height - drift * time) / deviation)
    return norm.cdf((drift * time - height) / deviation) + math.exp(mirrored)


def mean_maximum(drift: float, sigma: float, time: float) -> float:
    """The mean of the maximum of a Brownian motion with drift."""
    return integrate.quad(passage_probability, 0, np.inf, args=(drift, sigma, time))[0]


def lookback_call(strike: float, r: float, sigma: float, years: float) -> float:
    """A call on the maximum of a price that starts at 100 ≤ strike."""

    def reached(price: float) -> float:
        return passage_probability(math.log(price / 100), r - sigma**2 / 2, sigma, years)

    return math.exp(-r * years) * integrate.quad(reached, strike, np.inf)[0]


def upper_exit_probability(share: float, pull: float) -> float:
    """The chance to leave (0, 1) at the top, from `share`, if 2·drift / diffusion² is `pull`."""
    return math.expm1(-pull * share) / math.expm1(-pull)


def mean_exit_time(share: float, width: float, drift: float, sigma: float) -> float:
    """Of a Brownian motion with drift from (0, width), by Wald's identity."""
    return width * (upper_exit_probability(share, 2 * drift * width / sigma**2) - share) / drift


def cir_bond(start: float, kappa: float, theta: float, xi: float, years: float) -> float:
    """E exp(−∫ r dt) for Cox, Ingersoll and Ross' rate."""
    gamma = math.sqrt(kappa**2 + 2 * xi**2)
    grown = math.expm1(gamma * years)
    below = (gamma + kappa) * grown + 2 * gamma
    base = 2 * gamma * math.exp((kappa + gamma) * years / 2) / below
    return base ** (2 * kappa * theta / xi**2) * math.exp(-2 * grown / below * start)


def geometric_asian_call(
    fixings: int, strike: float, r: float, sigma: float, years: float
) -> float:
    """A call on the geometric mean of evenly spaced fixings of a price that starts at 100."""
    dates = np.arange(1, fixings + 1) * years / fixings
    mean = math.log(100) + (r - sigma**2 / 2) * dates.mean()
    variance = sigma**2 * np.minimum.outer(dates, dates).mean()
    return math.exp(-r * years) * lognormal_call(mean, variance, strike)


def cliquet(periods: int, cap: float, r: float, sigma: float, years: float) -> float:
    """The discounted sum of the periods' returns, each kept between 0 and `cap`."""
    period = years / periods
    spread = call(1, 1, r, sigma, period) - call(1, 1 + cap, r, sigma, period)
    return periods * math.exp(r * (period - years)) * spread
