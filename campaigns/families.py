"""Families of problems with known values, from which the accuracy campaign draws at random."""

import math
import re
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace

import closed_forms as exact
import numpy as np
from scipy.stats import norm

import bitsde


@dataclass(frozen=True)
class Family:
    """Problems that differ in their numbers and in their spelling.

    Attributes:
        ranges: The interval of each parameter. It is drawn evenly in its logarithm if the interval
            is positive, and otherwise evenly.
        spellings: Problem files without their parameters. All have the same value.
        value: The true value for given parameters.
        eps: The least accuracy for given parameters. A problem takes up to four times as much.
    """

    ranges: dict[str, tuple[float, float]]
    spellings: dict[str, str]
    value: Callable[[SimpleNamespace], float]
    eps: Callable[[SimpleNamespace], float]

    def draw(self, random: np.random.Generator) -> dict[str, float]:
        def number(low: float, high: float) -> float:
            share = random.random()
            return low * (high / low) ** share if low > 0 else low + (high - low) * share

        return {name: float(f"{number(*ends):.4g}") for name, ends in self.ranges.items()}

    def problem(self, spelling: str, values: dict[str, float], *, plain: bool) -> bitsde.Problem:
        """With `plain` the numbers stand in the formulas. Otherwise they are parameters, and all
        problems of one spelling share their compiled kernels."""
        text = self.spellings[spelling]
        if plain:
            names = rf"\b({'|'.join(values)})\b"
            return bitsde.load(tomllib.loads(re.sub(names, lambda m: f"({values[m[0]]})", text)))
        parameters = {
            name: {"value": (low + high) / 2, "range": [low, high]}
            for name, (low, high) in self.ranges.items()
        }
        return bitsde.load(tomllib.loads(text) | {"parameters": parameters}).with_values(values)


def _text(initial: str, drift: str, diffusion: str, value: str, more: str = "") -> str:
    """A problem with the state x and the horizon T. `more` follows the state's own entries."""
    return (
        f'horizon = "T"\n[functional]\nvalue = "{value}"\n[state.x]\ninitial = "{initial}"\n'
        f'drift = "{drift}"\ndiffusion = "{diffusion}"\n{more}'
    )


def _option(payoff: str, more: str = "") -> str:
    return _text("100", "r * x", "sigma * x", f"exp(-r * T) * ({payoff})", more)


def _counter(initial: int, event: str, changes: str) -> str:
    return f"[state.n]\ninitial = {initial}\n[[event]]\n{event}\nset = {{ {changes} }}"


def _bond(boundary: str) -> str:
    diffusion = "sqrt(2 * kappa * theta / feller) * sqrt(x)"
    more = f'boundary = "{boundary}"'
    return _text("start", "kappa * (theta - x)", diffusion, "exp(-T * average(x))", more)


def _bond_value(p: SimpleNamespace) -> float:
    xi = math.sqrt(2 * p.kappa * p.theta / p.feller)
    return exact.cir_bond(p.start, p.kappa, p.theta, xi, p.T)


def _knock_in(p: SimpleNamespace) -> float:
    return exact.knock_in_call(100 - p.gap, p.K, p.r, p.sigma, p.T)


def _membrane(current: str) -> str:
    return _text("0", f"-x / tau + charge * {current}", "sqrt(2 / tau)", "final(x)")


def _second_moment(p: SimpleNamespace) -> float:
    left = math.exp(-2 * p.kappa * p.T)
    return p.start**2 * left + 1 - left


_MARKET = {"T": (0.5, 2), "r": (0.01, 0.08), "sigma": (0.15, 0.4)}
_BARRIER = _MARKET | {"K": (100, 115), "gap": (0.3, 35)}
_RATES = {"T": (2, 10), "start": (0.03, 0.12), "kappa": (0.1, 1), "theta": (0.03, 0.12)}
_PULSE = {"T": (200, 1000), "tau": (10, 40), "charge": (2, 10), "lag": (5, 30), "width": (0.2, 1)}
_CALL, _BARRIER_AT = "max(final(x) - K, 0)", "(100 - gap)"
_FIXINGS = " + ".join(f"log(at(x, {n} * T / 5))" for n in range(1, 6))
_WALLS = "boundary = { absorb = [0, 1] }"

FAMILIES = {
    "knock-out call": Family(
        _BARRIER,
        {
            "comparison": _option(f"{_CALL} * (minimum(x) > {_BARRIER_AT})"),
            "ramp": _option(f"{_CALL} * min(1, max(0, 100 * (minimum(x) - {_BARRIER_AT}) + 0.5))"),
            "exit time": _option(f"{_CALL} * (exit_time(x, {_BARRIER_AT}, 1e30) >= T)"),
            "absorption": _option(_CALL, f'boundary = {{ absorb = ["{_BARRIER_AT}", 1e30] }}'),
            "event": _option(
                f"{_CALL} * final(n)", _counter(1, f'when = "x <= {_BARRIER_AT}"', 'n = "0"')
            ),
        },
        lambda p: exact.call(100, p.K, p.r, p.sigma, p.T) - _knock_in(p),
        lambda p: 0.5 * p.sigma * p.T**0.5,
    ),
    "knock-in call": Family(
        _BARRIER,
        {"comparison": _option(f"{_CALL} * (minimum(x) <= {_BARRIER_AT})")},
        _knock_in,
        lambda p: 0.5 * p.sigma * p.T**0.5,
    ),
    "exit time": Family(
        {"T": (10, 30), "share": (0.05, 0.7), "width": (0.5, 1.5), "mu": (0.1, 2)},
        {"exit time": _text("share * width", "mu", "1", "exit_time(x, 0, width)")},
        lambda p: exact.mean_exit_time(p.share, p.width, p.mu, 1),
        lambda p: 0.005 * p.width**2,
    ),
    "truncated CIR bond": Family(
        _RATES | {"feller": (0.08, 3)}, {"truncate": _bond("truncate")}, _bond_value, lambda p: 1e-3
    ),
    "floored CIR bond": Family(
        _RATES | {"feller": (0.4, 3)},
        {"positive": _bond("positive"), "absolute": _bond("absolute")},
        _bond_value,
        lambda p: 2e-3,
    ),
    "square pulse": Family(
        _PULSE,
        {"comparisons": _membrane("(t >= T - lag - width) * (t < T - lag) / width")},
        lambda p: (
            -p.charge * p.tau / p.width * math.exp(-p.lag / p.tau) * math.expm1(-p.width / p.tau)
        ),
        lambda p: 0.025,
    ),
    "smooth pulse": Family(
        _PULSE,
        {"bell": _membrane("exp(-((t - T + lag) / width)^2) / width / sqrt(pi)")},
        lambda p: p.charge * math.exp((p.width / p.tau / 2) ** 2 - p.lag / p.tau),
        lambda p: 0.025,
    ),
    "lookback call": Family(
        _MARKET | {"K": (100, 130)},
        {
            "outside": _option("max(maximum(x) - K, 0)"),
            "inside": _option("maximum(max(x - K, 0))"),
        },
        lambda p: exact.lookback_call(p.K, p.r, p.sigma, p.T),
        lambda p: 0.4 * p.sigma * p.T**0.5,
    ),
    "digital call": Family(
        _MARKET | {"K": (70, 170)},
        {
            "comparison": _option("final(x) > K"),
            "ramp": _option("min(1, max(0, 100 * (final(x) - K) + 0.5))"),
        },
        lambda p: (
            math.exp(-p.r * p.T)
            * norm.sf(math.log(p.K / 100), (p.r - p.sigma**2 / 2) * p.T, p.sigma * p.T**0.5)
        ),
        lambda p: 1e-3,
    ),
    "Asian call on fixings": Family(
        _MARKET | {"K": (85, 125)},
        {
            "at": _option(f"max(exp(({_FIXINGS}) / 5) - K, 0)"),
            "event": _option(
                "max(exp(final(n)) - K, 0)", _counter(0, 'every = "T / 5"', 'n = "n + log(x) / 5"')
            ),
        },
        lambda p: exact.geometric_asian_call(5, p.K, p.r, p.sigma, p.T),
        lambda p: 0.1 * p.sigma * p.T**0.5,
    ),
    "cliquet": Family(
        _MARKET | {"cap": (0.01, 0.2)},
        {
            "event": _option(
                "final(n)",
                _counter(
                    0, 'every = "T / 6"', 'n = "n + max(0, min(x / 100 - 1, cap))", x = "100"'
                ),
            )
        },
        lambda p: exact.cliquet(6, p.cap, p.r, p.sigma, p.T),
        lambda p: 0.003 * p.cap,
    ),
    "absorption": Family(
        {"T": (20, 30), "start": (0.03, 0.7), "pull": (0.2, 4)},
        {
            "Brownian": _text("start", "pull / 4", "sqrt(0.5)", "final(x)", _WALLS),
            "Wright-Fisher": _text(
                "start", "pull / 2 * x * (1 - x)", "sqrt(x * (1 - x))", "final(x)", _WALLS
            ),
        },
        lambda p: exact.upper_exit_probability(p.start, p.pull),
        lambda p: 8e-3,
    ),
    "spike count": Family(
        {"T": (1, 4), "mu": (0.5, 4), "sigma": (0.3, 1.5)},
        {
            "event": _text(
                "0",
                "mu",
                "sigma",
                "final(n)",
                _counter(0, 'when = "x >= 1"', 'n = "n + 1", x = "0"'),
            )
        },
        lambda p: sum(exact.passage_probability(n, p.mu, p.sigma, p.T) for n in range(1, 60)),
        lambda p: 0.008 * p.sigma * p.T * (1 + p.mu) ** 0.5,
    ),
    "queue": Family(
        {"T": (1, 10), "mu": (-1.5, 0.5), "sigma": (0.5, 1.5)},
        {
            "maximum": _text("0", "mu", "sigma", "maximum(x)"),
            "reflection": _text("0", "mu", "sigma", "final(x)", 'boundary = "absolute"'),
            "floor": _text("0", "mu", "sigma", "final(x)", 'boundary = "positive"'),
        },
        lambda p: exact.mean_maximum(p.mu, p.sigma, p.T),
        lambda p: 0.005 * p.sigma * p.T**0.5,
    ),
    "Ornstein-Uhlenbeck": Family(
        {"T": (0.5, 4), "start": (-3, 3), "kappa": (0.3, 10)},
        {"square": _text("start", "-kappa * x", "sqrt(2 * kappa)", "final(x^2)")},
        _second_moment,
        lambda p: 5e-3,
    ),
}
