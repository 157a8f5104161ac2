"""The bias, from levels that follow a known law."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest

from bitsde.reference.cdf.noisy_function import NoisyFunction
from bitsde.reference.cdf.projection import projected
from bitsde.reference.mlmc.pilot import Pilot
from bitsde.reference.mlmc.safeguards import Safeguards

SHAPE = np.sin(np.linspace(0, np.pi, 200))


@dataclass
class Level:
    difference: NoisyFunction
    variance: float
    number: int

    def __post_init__(self):
        sums = SimpleNamespace(samples=10**6)
        tally = SimpleNamespace(sums=sums, sampler=None, level=self.number, coupled=self.number > 0)
        self.main = self.probe = tally

    def estimate(self, smoother):
        return self.difference

    def exact_variance(self, smoother):
        return self.variance


def bias_over_the_true_one(rate, variance_rate, noise):
    """The last difference has the size 0.01."""
    random, levels = np.random.default_rng(1), []
    for back in range(8, -1, -1):
        rows = random.normal(0, noise, (65, len(SHAPE)))
        rows[0] += 0.01 * 2 ** (rate * back) * SHAPE
        levels.append(Level(NoisyFunction(rows), 0.01 * 2 ** (variance_rate * back), 8 - back))
    rules = Safeguards(Pilot(), 0.01, 0, 1, logarithmic=False, of_indicators=True)
    return rules.bias(projected(levels, None)).size / (0.01 / (2**rate - 1))


@pytest.mark.parametrize("noise", [1e-4, 1e-2])
@pytest.mark.parametrize(("rate", "variance_rate"), [(0.1, 0.1), (0.25, 0.2), (0.5, 0.5), (1, 1)])
def test_the_bias_is_found_even_where_each_difference_is_lost_in_noise(rate, variance_rate, noise):
    assert 0.7 < bias_over_the_true_one(rate, variance_rate, noise) < 4
