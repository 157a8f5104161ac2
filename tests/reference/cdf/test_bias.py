"""The bias, from levels that follow a known law."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest

from bitsde.reference.cdf.bias import Bias
from bitsde.reference.cdf.noisy_function import NoisyFunction

SHAPE = np.sin(np.linspace(0, np.pi, 200))


@dataclass
class Level:
    difference: NoisyFunction
    spread: float
    main = SimpleNamespace(sums=SimpleNamespace(samples=10**6))

    def estimate(self, smoother):
        return self.difference

    def exact_spread(self, smoother):
        return self.spread


def bias_over_the_true_one(rate, variance_rate, noise):
    """The last difference has the size 0.01."""
    random, levels = np.random.default_rng(1), []
    for back in range(7, -1, -1):
        rows = random.normal(0, noise, (65, len(SHAPE)))
        rows[0] += 0.01 * 2 ** (rate * back) * SHAPE
        levels.append(Level(NoisyFunction(rows), 2 ** (variance_rate * back / 2)))
    return Bias.after(levels, None).size / (0.01 / (2**rate - 1))


@pytest.mark.parametrize("noise", [1e-4, 1e-2])
@pytest.mark.parametrize(("rate", "variance_rate"), [(0.1, 0.1), (0.25, 0.2), (0.5, 0.5), (1, 1)])
def test_the_bias_is_found_even_where_each_difference_is_lost_in_noise(rate, variance_rate, noise):
    assert 0.7 < bias_over_the_true_one(rate, variance_rate, noise) < 4
