import numpy as np
import pytest

from bitsde.compiler.language.parser import parse
from bitsde.compiler.symbolic.derivative import derivative
from bitsde.compiler.symbolic.graph import ZERO, parameter, value_of, variable

NAMES = {"x": variable("x"), "y": variable("y"), "a": parameter("a")}


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "text",
    [
        "a * x * x - y / x + 1 / a",
        "sqrt(x * y) * exp(-a * x) + log(a + y)",
        "x ** a + a ** y + a ** a + x ** 2.5 + y ** -2",
        "abs(x - y) * min(x, a) + max(y * y, a * x) + (x < y) * a",
    ],
)
def test_it_matches_a_difference_quotient(text, name):
    node, random = parse(text, NAMES), np.random.default_rng(1)
    at = {key: random.uniform(0.5, 2, 50) for key in NAMES}
    above, below = (value_of(node, at | {name: at[name] + step}) for step in (1e-6, -1e-6))
    slope = value_of(derivative(node, NAMES[name]), at)
    assert slope == pytest.approx((above - below) / 2e-6, rel=1e-6, abs=1e-7)


def test_what_does_not_depend_on_the_variable_leaves_no_trace():
    assert derivative(parse("sqrt(y) / a", NAMES), NAMES["x"]) == ZERO
    assert derivative(parse("a * x + log(y)", NAMES), NAMES["x"]) == NAMES["a"]
