"""The time to an accuracy on models with tables, jumps and correlations: `auto` on the twin beside
a vectorised NumPy simulation that is told how many steps it needs. Both have one core."""

import math
import os
import time
import tomllib
import warnings
from collections.abc import Callable
from importlib.resources import files
from typing import Any

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

import bitsde

PATHS = 8192  # in a batch, which stays in the processor's cache
BARRIER = 85
PATIENCE = 20  # seconds, after which a rival's time is scaled to the paths that it would need
_VARIANCE_SHARE = 0.75

Rival = Callable[[np.random.Generator, int], np.ndarray]


def built_in(name: str, value: str | None = None) -> dict[str, Any]:
    tables = tomllib.loads((files("bitsde.problems") / f"{name}.toml").read_text())
    return tables | {"functional": {"value": value or tables["functional"]["value"]}}


ASIAN = built_in("local-volatility", "exp(-rate * maturity) * max(average(s) - strike, 0)")
KNOCK_OUT = built_in(
    "bates", f"exp(-rate * maturity) * max(final(s) - strike, 0) * (minimum(s) > {BARRIER})"
)


def asian(random: np.random.Generator, steps: int) -> np.ndarray:
    """Euler steps for the logarithm, and the trapezoidal rule."""
    times, prices, values = (np.array(ASIAN["table"]["vol"][key]) for key in ("x", "y", "values"))
    h, s = 1 / steps, np.full(PATHS, 100.0)
    total = s / 2
    for step in range(steps):
        row = [np.interp(step * h, times, column) for column in values.T]
        move = np.interp(s, prices, row) * math.sqrt(h)
        s = s * np.exp(0.05 * h + move * (random.standard_normal(PATHS) - move / 2))
        total += s
    return math.exp(-0.05) * np.maximum((total - s / 2) * h - 100, 0)


def knock_out(random: np.random.Generator, steps: int) -> np.ndarray:
    """Full truncation, with the bridge's chance as a weight. x is the logarithm over the
    barrier."""
    h, rho, intensity = 1 / steps, -0.5, 0.5
    drift = (0.05 - intensity * math.expm1(-0.1 + 0.15**2 / 2)) * h
    x, v, weight = np.full(PATHS, math.log(100 / BARRIER)), np.full(PATHS, 0.04), np.ones(PATHS)
    for _ in range(steps):
        z, w = random.standard_normal((2, PATHS))
        variance = np.maximum(v, 1e-12) * h
        root = np.sqrt(variance)
        new = x + drift - variance / 2 + root * z
        weight *= -np.expm1(-2 * np.maximum(x, 0) * np.maximum(new, 0) / variance)
        v += 2 * (0.04 * h - variance) + 0.3 * root * (rho * z + math.sqrt(1 - rho**2) * w)
        jumping = random.integers(PATHS, size=random.poisson(intensity * h * PATHS))
        np.add.at(new, jumping, random.normal(-0.1, 0.15, len(jumping)))
        x = new
    return math.exp(-0.05) * weight * np.maximum(BARRIER * np.exp(x) - 100, 0)


def worst_of(random: np.random.Generator, steps: int) -> np.ndarray:
    """An exact step to each anniversary, for the paths that are still alive."""
    sigmas = np.array([[0.2], [0.22], [0.25], [0.28], [0.3]])
    factor = sigmas * np.linalg.cholesky(0.6 + 0.4 * np.eye(5))
    x, paid = np.zeros((5, PATHS)), []
    for year in range(1, steps + 1):
        x = x + 0.05 - sigmas**2 / 2 + factor @ random.standard_normal(x.shape)
        alive = x.min(axis=0) < 0
        paid.append(np.full((~alive).sum(), (100 + 12 * year) * math.exp(-0.05 * year)))
        x = x[:, alive]
    worst = 100 * np.exp(x.min(axis=0))
    return np.concatenate([*paid, math.exp(-0.15) * np.where(worst < 60, worst, 100)])


# The problem, ε, the rival, and the steps that make its bias about ε / 2. With n steps, the first
# has a bias of about 0.6 / n², and the second of 0.26 / n.
CASES: dict[str, tuple[Any, float, Rival, int]] = {
    "Asian call, local volatility": (ASIAN, 4e-4, asian, 48),
    "Bates, down-and-out call": (KNOCK_OUT, 1e-2, knock_out, 48),
    "`worst-of`": ("worst-of", 4e-3, worst_of, 3),
}


def simulate(rival: Rival, steps: int, eps: float) -> tuple[float, float]:
    """Its value and its seconds."""
    began, random = time.perf_counter(), np.random.Generator(np.random.SFC64(1))
    means, variances = [], []
    while True:
        payoffs = rival(random, steps)
        means.append(payoffs.mean())
        variances.append(payoffs.var())
        share = len(means) * PATHS * _VARIANCE_SHARE * eps**2 / np.mean(variances[:100])
        if (seconds := time.perf_counter() - began) > PATIENCE or share >= 1:
            return float(np.mean(means)), seconds / share


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("| Problem | ε | Our value | Our seconds | NumPy's steps | Its value | Its seconds |")
    print("|---" * 7 + "|")
    for name, (problem, eps, rival, steps) in CASES.items():
        bitsde.estimate(problem, eps=10 * eps, auto=True, seed=0)
        ours = bitsde.estimate(problem, eps=eps, auto=True, seed=1, workers=1)
        value, seconds = simulate(rival, steps, eps)
        print(
            f"| {name} | {eps:g} | {ours.reason or f'{ours.value:.4f}'} | {ours.seconds:.1f} "
            f"| {steps} | {value:.4f} | {seconds:.1f} |",
            flush=True,
        )
