import numpy as np
import pytest

from bitsde.compiler.integer.program import Program, port
from bitsde.compiler.noise import normal
from bitsde.compiler.noise.laws import LAWS
from bitsde.compiler.noise.scheme1 import Scheme1
from bitsde.compiler.noise.scheme2 import Scheme2, node_scale, word_bits
from bitsde.reference.models.increments import fixed_node
from bitsde.reference.models.interpreter import run
from exact_values import NORMAL_VARIANCES


def words_with_tails(bits):
    """Every word, or words from every octave of both tails."""
    if bits <= 18:
        return np.arange(2**bits)
    random = np.random.default_rng(bits)
    tail = random.integers(0, 2 ** (bits - 1), 100_000) >> random.integers(0, bits, 100_000)
    return np.concatenate([tail, (2**bits - 1 - tail)[::-1]])


@pytest.mark.parametrize(("bits", "expected"), NORMAL_VARIANCES.items())
def test_variance(bits, expected):
    assert normal.variance(bits) == pytest.approx(expected, abs=2e-12)


@pytest.mark.parametrize("fraction_bits", [12, 14])
@pytest.mark.parametrize("bits", [1, 2, 3, 10, 11, 12, 18, 26, 34, 42])
def test_tables_are_antisymmetric_and_within_one_unit(bits, fraction_bits):
    words = words_with_tails(bits)
    table = Program({"y": normal.fixed_normal(port("k", 0, 2**bits - 1), bits, fraction_bits)})
    values = run(table, {"k": words})["y"]
    assert np.array_equal(values, -values[::-1])
    assert np.abs(values - normal.quantile(words, bits) * 2**fraction_bits).max() <= 1


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("bits", "fraction_bits"), [(11, 12), (14, 12), (14, 16)])
def test_lean_tables_need_no_multiplier_and_err_less_than_the_word_does(law, bits, fraction_bits):
    table, words = (
        Scheme1(bits, fraction_bits, law=law, spares_multipliers=True).table,
        np.arange(2**bits),
    )
    values = run(table, {"word": words})["value"] / 2**fraction_bits
    exact = LAWS[law].quantile((words + 0.5) / 2**bits, 1 - (words + 0.5) / 2**bits)
    assert table.multipliers == 0
    assert (np.abs(values - exact) <= np.abs(np.gradient(exact)) / 4 + 1.5 / 2**fraction_bits).all()
    assert abs(np.mean(np.abs(values) - np.abs(exact))) < 0.05 / 2**fraction_bits


@pytest.mark.parametrize("root", [False, True])
@pytest.mark.parametrize("height", range(21))
def test_scheme_2_nodes(height, root):
    scheme, words = Scheme2(20, 12, 18), words_with_tails(word_bits(height))
    values = fixed_node(scheme, words, height, root=root)
    exact = node_scale(height, root) * normal.quantile(words, word_bits(height)) * 2**12
    assert np.array_equal(values, -values[::-1])
    # A unit of the table, half a unit of the product, and the scale's own rounding at 7 sigma.
    assert np.abs(values - exact).max() <= max(0.5, 2.0 ** ((height + root) // 2 - 2) * 2.5)
