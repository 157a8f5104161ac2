"""Fits Heston's model to six call prices with SciPy. The problem is compiled once, and each run
gives all prices and their Jacobian from the same paths."""

from functools import cache

import numpy as np
from scipy.optimize import least_squares

import bitsde

# These are the prices for v0 = 0.04, theta = 0.06 and rho = -0.6, with the strike changing fastest.
QUOTES = [13.373, 6.759, 2.619, 16.46, 10.278, 5.771]
RANGES = {"v0": (0.02, 0.09), "theta": (0.03, 0.09), "rho": (-0.8, -0.2)}
START = {"v0": 0.06, "theta": 0.04, "rho": -0.3}
EPS = 0.02

problem = bitsde.load(
    {
        # A value within its range is a register of the core, and needs no new compilation.
        "parameters": {name: {"value": START[name], "range": RANGES[name]} for name in START},
        "state": {
            "s": {"initial": 100, "drift": "0.03 * s", "diffusion": ["sqrt(v) * s", "0"]},
            "v": {
                "initial": "v0",
                "drift": "2 * (theta - v)",
                "diffusion": ["0.3 * rho * sqrt(v)", "0.3 * sqrt(1 - rho^2) * sqrt(v)"],
                "boundary": "truncate",
            },
        },
        "output": {
            "call": {
                "value": "exp(-0.03 * T) * max(at(s, T) - K, 0)",
                "over": {"T": [0.5, 1], "K": [90, 100, 110]},
            }
        },
    }
)
cores = set()


@cache
def prices_and_slopes(*values: float) -> np.ndarray:
    """A row of prices, then one for each parameter. One seed keeps the noise of all runs alike."""
    parameters = dict(zip(START, values, strict=True))
    result = bitsde.estimate(
        problem, parameters=parameters, gradient=list(START), eps=EPS, seed=1, auto=True
    )
    cores.add(result.design)
    return np.reshape([each.value for each in result.outputs], (-1, len(QUOTES)))


fit = least_squares(
    lambda x: prices_and_slopes(*x)[0] - QUOTES,
    list(START.values()),
    jac=lambda x: prices_and_slopes(*x)[1:].T,
    bounds=np.transpose(list(RANGES.values())),
    x_scale="jac",
    xtol=0.01,  # the prices are good to EPS, so smaller steps would only chase their noise
)
print(dict(zip(START, fit.x.round(4).tolist(), strict=True)), f"after {fit.nfev} runs")

# The prices' errors move the fit by at most this.
reach = np.abs(np.linalg.pinv(fit.jac)).sum(axis=1) * 3 * EPS
assert np.all(np.abs(fit.x - [0.04, 0.06, -0.6]) < reach)
assert np.abs(fit.fun).max() < 3 * EPS
assert len(cores) == 1
