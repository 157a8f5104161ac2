"""Writes tests/exact_values.py from the definitions alone, without any of bitsde's code."""

import itertools
import math
import sys
from collections.abc import Callable
from pathlib import Path

import closed_forms
import numpy as np
from scipy import linalg
from scipy.stats import norm

SCHEME_1_BITS = 4
RATE, SIGMA = 0.05, 0.2  # of the built-in options

# The start, the drift, the diffusion, what is done after each step, and the functional of a path.
Equation = tuple[float, Callable, Callable, Callable, Callable]
_FINAL, _MAXIMUM = (lambda path: path[-1]), (lambda path: np.max(path, axis=0))
EQUATIONS: dict[str, Equation] = {
    "bm-max": (0, lambda x: 0, lambda x: 1, np.asarray, _MAXIMUM),
    "gbm-max": (1, lambda x: 0.02 * x, lambda x: 0.2 * x, np.asarray, _MAXIMUM),
    "ou": (1, lambda x: 2 - x, lambda x: 1, np.asarray, _FINAL),
    "cir-positive": (1, lambda x: 1.5 - x, lambda x: 2 * x**0.5, lambda x: x.clip(0), _FINAL),
    "cir-absolute": (1, lambda x: 3 - x, lambda x: 2 * x**0.5, np.abs, _FINAL),
}


def few_bit_normal(word: np.ndarray, bits: int) -> np.ndarray:
    """Φ⁻¹ at the midpoint of the word's cell."""
    return norm.ppf((word + 0.5) / 2**bits)


def normal_variance(bits: int) -> float:
    return float(np.mean(few_bit_normal(np.arange(2**bits), bits) ** 2))


def all_words(widths: list[int]) -> np.ndarray:
    """Every combination of words of these widths, with a row for each word."""
    return np.array(list(itertools.product(*(range(2**bits) for bits in widths)))).T


def scheme_1(level: int) -> tuple[np.ndarray, np.ndarray]:
    """The fine and the coarse Brownian increments of every bit pattern, a row for each step."""
    words = all_words([SCHEME_1_BITS] * 2**level)
    fine = few_bit_normal(words, SCHEME_1_BITS) / 2 ** (level / 2)
    return fine, fine[::2] + fine[1::2] if level else fine[:0]


def scheme_2(level: int) -> tuple[np.ndarray, np.ndarray]:
    """Likewise for the Lévy-Ciesielski construction. The end point has 2·level + 2 bits, and each
    halving of the steps has two bits fewer. The coarse path drops the last two of every word."""
    widths = [2 * level + 2, *(2 * (level - n) for n in range(level) for _ in range(2**n))]
    words = all_words(widths)

    def increments(halvings: int, dropped: int) -> np.ndarray:
        normals = (
            few_bit_normal(word >> dropped, bits - dropped) / normal_variance(bits - dropped) ** 0.5
            for word, bits in zip(words, widths, strict=True)
        )
        steps = [next(normals)]
        for done in range(halvings):
            bends = [next(normals) / 2 ** (done / 2 + 1) for _ in steps]
            pairs = zip(steps, bends, strict=True)
            steps = [step / 2 + sign * bend for step, bend in pairs for sign in (1, -1)]
        return np.array(steps)

    fine = increments(level, 0)
    return fine, increments(level - 1, 2) if level else fine[:0]


def euler(equation: Equation, increments: np.ndarray) -> np.ndarray:
    start, drift, diffusion, boundary, functional = equation
    path = [np.full(increments.shape[1], float(start))]
    for increment in increments:
        x = path[-1]
        path.append(boundary(x + drift(x) / len(increments) + diffusion(x) * increment))
    return functional(path)


def level_moments(equation: Equation, scheme: int, level: int) -> tuple[float, float]:
    fine, coarse = (scheme_1 if scheme == 1 else scheme_2)(level)
    samples = euler(equation, fine) - (euler(equation, coarse) if level else 0)
    return round(float(samples.mean()), 12), round(float(samples.var()), 12)


def autocallable() -> float:
    """By Gauss' quadrature over the logarithm of the price on the paths that are not yet called."""
    nodes, weights = np.polynomial.legendre.leggauss(400)
    x, weights, drift = (nodes - 1) * 1.5, weights * 1.5, RATE - SIGMA**2 / 2
    after_one_year = norm.pdf(x, drift, SIGMA) * weights
    after_two_years = norm.pdf(x[:, None] - x, drift, SIGMA) @ after_one_year * weights
    called, to_protection = norm.sf(-x, drift, SIGMA), math.log(0.7) - x
    protected = 1 - called - norm.cdf(to_protection, drift, SIGMA)
    fallen = np.exp(x + RATE) * norm.cdf(to_protection, drift + SIGMA**2, SIGMA)
    payments = [
        108 * norm.sf(0, drift, SIGMA),
        116 * after_one_year @ called,
        after_two_years @ (124 * called + 100 * (protected + fallen)),
    ]
    return sum(paid * math.exp(-RATE * year) for year, paid in enumerate(payments, start=1))


def neuron_spikes(cells: int) -> float:
    """By a Markov chain on the potentials from −1 to 1, with so many `cells` to the unit. One more
    column of its generator counts the spikes."""
    potential, inner = np.arange(-cells, cells) / cells, np.arange(2 * cells)
    spread, pull = 0.3**2 / 20 / 2 * cells**2, (1.2 - potential) / 20 / 2 * cells
    up, down = spread + pull, (spread - pull) * (inner > 0)
    generator = np.zeros((2 * cells + 1, 2 * cells + 1))
    generator[inner, inner] = -up - down
    generator[inner, inner + 1], generator[inner[1:], inner[:-1]] = up, down[1:]
    generator[inner[-1], cells] += up[-1]  # the reset
    return linalg.expm(100 * generator)[cells, -1]


def built_in_values() -> dict[str, float]:
    values = {
        "asian-fixings": closed_forms.geometric_asian_call(12, 100, RATE, SIGMA, 1),
        "cliquet": 100 * closed_forms.cliquet(4, 0.08, RATE, SIGMA, 1),
        "autocallable": autocallable(),
        "neuron": (4 * neuron_spikes(400) - neuron_spikes(200)) / 3,  # Richardson's extrapolation
    }
    return {name: round(float(value), 6) for name, value in values.items()}


def _table(name: str, entries: dict) -> str:
    rows = (f"    {key!r}: {value!r}," for key, value in entries.items())
    return "\n".join([f"{name} = {{", *rows, "}"])


def main() -> None:
    variances = {q: round(normal_variance(q), 12) for q in (1, 2, 3, 4, 6, 8, 10, 12, 16, 20)}
    moments = {
        (name, scheme): [level_moments(equation, scheme, level) for level in range(3)]
        for name, equation in EQUATIONS.items()
        for scheme in (1, 2)
    }
    lines = [
        '"""Values that are worked out without bitsde. `make exact-values` writes this file."""',
        "\n# The variance of the normal with so many bits.",
        _table("NORMAL_VARIANCES", variances),
        "\n# The mean and the variance of P_ℓ − P_ℓ₋₁ over every bit pattern, on levels 0 to 2.",
        f"# Scheme 1 has q = {SCHEME_1_BITS}.",
        _table("LEVEL_MOMENTS", moments),
        "\n# The built-in problems with dates and events.",
        _table("BUILT_IN_VALUES", built_in_values()),
    ]
    Path(sys.argv[1]).write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
