"""The error bounds of the function units, as docs/number-formats.md states them."""

import numpy as np
import pytest
from scipy.special import ndtr

from bitsde.compiler.integer import function_units
from bitsde.compiler.integer.fixed_point import Fixed
from bitsde.compiler.integer.program import Program, port
from bitsde.reference.models.interpreter import run

FORMATS = [(2, 0), (5, 9), (12, -3), (17, 16), (25, 22), (30, 41)]  # bits, and fraction bits

pytestmark = pytest.mark.parametrize("precision", [15, 17, 23])


def inputs(name, low, high, fraction_bits):
    """A port, and values of every magnitude for it: raw and real."""
    random = np.random.default_rng([abs(high), ord(name)])
    spread = random.integers(low, high + 1, 60_000) >> random.integers(0, high.bit_length(), 60_000)
    raw = np.concatenate(
        [[low, high], random.integers(low, high + 1, 60_000), spread.clip(low, high)]
    )
    return Fixed(port(name, low, high), fraction_bits), raw, raw * 2.0**-fraction_bits


def evaluated(result, **ports):
    """The real values, and the unit in their last place."""
    unit = 2.0**-result.fraction_bits
    return run(Program({"value": result.raw}), ports)["value"] * unit, unit


@pytest.mark.parametrize(("bits", "fraction_bits"), FORMATS)
def test_square_root(bits, fraction_bits, precision):
    value, raw, real = inputs("x", 0, 2**bits - 1, fraction_bits)
    found, unit = evaluated(function_units.square_root(value, precision), x=raw)
    assert np.abs(found - np.sqrt(real)).max() <= unit
    assert not found[raw == 0].any()


@pytest.mark.parametrize(("bits", "fraction_bits"), FORMATS)
def test_logarithm(bits, fraction_bits, precision):
    value, raw, real = inputs("x", 1, 2**bits - 1, fraction_bits)
    found, _ = evaluated(function_units.logarithm(value, precision), x=raw)
    assert np.abs(found - np.log(real)).max() <= 1.1 * 2.0**-precision


@pytest.mark.parametrize(("low", "high"), [(-1, 1), (-200, 0.001), (-3, 12), (-40, -20), (20, 30)])
def test_power_of_two(low, high, precision):
    value, raw, real = inputs("x", low << 18, int(high * 2**18), 18)
    found, unit = evaluated(function_units.power_of_two(value, precision, 25 - int(high)), x=raw)
    assert np.all(np.abs(found - 2**real) <= 2 ** (real - precision) + unit)


@pytest.mark.parametrize("top_bits", [1, 17, 30])
@pytest.mark.parametrize(("bits", "fraction_bits"), FORMATS)
def test_quotient(bits, fraction_bits, top_bits, precision):
    top, top_raw, top_real = inputs("n", -(2**top_bits), 2**top_bits - 1, 3)
    below, raw, real = inputs("d", -(2**bits), 2**bits - 1, fraction_bits)
    found, _ = evaluated(function_units.quotient(top, below, precision), n=top_raw, d=raw)
    # A short numerator, such as the constant 1, has no bits to lose.
    allowed = np.abs(top_real) * 2.0 ** (2 - precision) + 2.0**-3 * (top_bits > 1)
    assert np.all((np.abs(found * real - top_real) <= allowed)[raw != 0])


@pytest.mark.parametrize(("bits", "fraction_bits"), [*FORMATS, (27, 20), (30, 23), (30, 10)])
@pytest.mark.parametrize(
    ("unit", "exact"),
    [
        (function_units.sine, np.sin),
        (function_units.cosine, np.cos),
        (function_units.hyperbolic_tangent, np.tanh),
    ],
)
def test_sine_cosine_and_hyperbolic_tangent(unit, exact, bits, fraction_bits, precision):
    value, raw, real = inputs("x", -(2**bits), 2**bits - 1, fraction_bits)
    found, _ = evaluated(unit(value, precision), x=raw)
    allowed = 2.0 ** (1 - precision) * (1 if exact is np.cos else min(1, value.largest))
    allowed += 2.0**-29 * value.largest * (exact is not np.tanh)
    assert np.abs(found - exact(real)).max() <= allowed
    assert np.abs(found).max() <= 1


@pytest.mark.parametrize(("bits", "fraction_bits"), [(15, 12), (25, 22), (25, 19)])
def test_the_normal_distribution(bits, fraction_bits, precision):
    value, raw, real = inputs("x", -(2**bits), 2**bits - 1, fraction_bits)
    found, _ = evaluated(function_units.normal_distribution(value, precision), x=raw)
    assert np.abs(found - ndtr(real)).max() <= 2.0 ** (1 - precision)
