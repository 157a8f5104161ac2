from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bitsde.compiler.integer.program import Program, port, round_to_even, round_to_odd
from bitsde.compiler.integer.wide_products import with_split_products
from bitsde.reference.models.interpreter import run

X = port("x", -(2**40), 2**40)


def rounded(function, x, bits):
    return run(Program({"y": function(X, bits)}), {"x": x})["y"]


@given(st.integers(X.low, X.high), st.integers(1, 44), st.integers(0, 40))
def test_round_to_even_is_pythons(x, bits, zeros):
    x = x >> zeros << zeros  # to meet ties
    assert rounded(round_to_even, x, bits) == round(Fraction(x, 2**bits))


@given(st.integers(X.low, X.high), st.integers(1, 20), st.integers(2, 20))
def test_merged_roundings_equal_one_after_the_other(x, first, second):
    between = rounded(round_to_odd, x, first)
    for function in (round_to_odd, round_to_even):
        merged = Program({"y": function(round_to_odd(X, first), second)})
        assert run(merged, {"x": x})["y"] == rounded(function, between, second)


@pytest.mark.parametrize("function", [round_to_even, round_to_odd])
@pytest.mark.parametrize("bits", [1, 2, 7])
def test_rounding_has_no_bias(function, bits):
    period = np.arange(2 ** (bits + 1)) + 5
    assert rounded(function, period, bits).sum() * 2**bits == period.sum()


@given(st.data(), st.lists(st.integers(-(2**30), 2**30), min_size=4, max_size=4))
def test_a_split_product_is_the_same_integer_from_small_multipliers(data, ends):
    left, right = port("left", *sorted(ends[:2])), port("right", *sorted(ends[2:]))
    split = with_split_products(Program({"y": left * right}))
    a, b = (data.draw(st.integers(each.low, each.high)) for each in (left, right))
    assert run(split, {"left": a, "right": b})["y"] == a * b
    assert all(arg.width <= 18 for each in split.values if each.op == "mul" for arg in each.args)
