"""The approximations of Φ⁻¹: each is the fit that it claims to be, and its table follows it."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtri

from bitsde.compiler.noise import approximations, normal
from bitsde.compiler.noise.scheme1 import Scheme1
from bitsde.reference.models.interpreter import run


def residual_moment(fit, weight, low, high):
    return quad(lambda u: (fit(np.array(u)) + ndtri(u)) * weight(u), low, high)[0] / (high - low)


@pytest.mark.parametrize(("low", "high"), [(0.25, 0.5), (2**-9, 2**-8), (0, 2**-16)])
def test_a_dyadic_line_leaves_nothing_that_a_line_could_fit(low, high):
    for weight in (lambda u: 1, lambda u: u / high):
        assert abs(residual_moment(approximations.dyadic, weight, low, high)) < 1e-5


@pytest.mark.parametrize("power", [1, 3, 5, 7])
def test_the_polynomial_leaves_nothing_that_its_powers_could_fit(power):
    moment = residual_moment(approximations.polynomial, lambda u: (1 - 2 * u) ** power, 0, 0.5)
    assert abs(moment) < 1e-7


def test_cell_means():
    expected = [8 * quad(ndtri, k / 8, (k + 1) / 8)[0] for k in range(8)]
    assert normal.quantile(np.arange(8), 3, "mean") == pytest.approx(expected)


@pytest.mark.parametrize("fraction_bits", [12, 18])
@pytest.mark.parametrize(
    ("approximation", "bits"),
    [("mean", 1), ("mean", 10)]
    + [(name, bits) for name in ("dyadic", "polynomial") for bits in (4, 11, 16, 32)],
)
def test_tables_are_odd_and_within_two_units(approximation, bits, fraction_bits):
    spread = 2 ** np.random.default_rng(1).uniform(0, bits - 1, 20_000)  # even over the octaves
    words = np.append(spread.astype(np.int64) - 1, 2 ** (bits - 1) - 1)
    table = Scheme1(bits, fraction_bits, approximation).table
    values, mirrored = (run(table, {"word": w})["value"] for w in (words, 2**bits - 1 - words))
    exact = normal.quantile(words, bits, approximation) * 2**fraction_bits
    assert np.abs(values - exact).max() < 2
    assert (values == -mirrored).all()
