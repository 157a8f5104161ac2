import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bitsde import InputError
from bitsde.compiler.dag import ordered
from bitsde.compiler.language.parser import parse
from bitsde.compiler.symbolic.graph import parameter, value_of, variable

NAMES = {"x": variable("x"), "a": parameter("a")}
X, A = 1.25, 0.75


def value(text):
    return float(value_of(parse(text, NAMES), {"x": X, "a": A}))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * 3", 7),
        ("8 / 4 / 2", 1),
        ("1 - 2 - 3", -4),
        ("-x ** 2", -(X**2)),
        ("2 ^ 3 ^ 2", 512),
        ("x ** -1.5", X**-1.5),
        ("x ** a", X**A),
        ("a ** x", A**X),
        ("(x - 1.25) ** a", 0),
        ("1.5e-1 + .5 + 2.", 2.65),
        ("(x > 1) + (x <= 1) * 2 + (x != a) * 4 + (x >= 1.25) * 8", 13),
        ("max(a, x, 1) - min(a, x)", X - A),
        ("sqrt(abs(-x)) * exp(log(a))", math.sqrt(X) * A),
    ],
)
def test_values(text, expected):
    assert value(text) == pytest.approx(expected)


def _combine(parts):
    (left, a), symbol, (right, b) = parts
    return f"({left} {symbol} {right})", {"+": a + b, "-": a - b, "*": a * b}[symbol]


_EXPRESSIONS = st.recursive(
    st.sampled_from([("x", X), ("a", A), ("0", 0), ("1", 1), ("-2.5", -2.5)]),
    lambda inner: st.tuples(inner, st.sampled_from("+-*"), inner).map(_combine),
    max_leaves=12,
)


@given(_EXPRESSIONS)
def test_simplification_keeps_the_value(case):
    text, expected = case
    assert value(text) == pytest.approx(expected, abs=1e-9)


@given(st.text(alphabet="xa0123.e+-*/^()<=>, minσ_'", max_size=20))
def test_any_text_parses_or_names_a_column(text):
    try:
        outcome = parse(text, NAMES).op
    except InputError as error:
        outcome = None if str(error).startswith("column") else error
    assert outcome is None or isinstance(outcome, str)


def test_equal_subexpressions_are_shared():
    nodes = ordered([parse("sqrt(x + a) + 1 / sqrt(a + x)", NAMES)])
    assert [node.op for node in nodes].count("sqrt") == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2x", r"column 2: an operator is missing; write 2 \* x"),
        ("0,5 * x", "column 2: use a decimal point: 0.5"),
        ("sqr(x)", "unknown function 'sqr'; known: sqrt"),
        ("X + 1", "unknown name 'X'; did you mean 'x'"),
        ("(x", "expected '\\)', found the end"),
        ("max(x)", "takes 2 arguments, not 1"),
        ("final(x)", "belongs in the functional"),
        ("0 < x < 1", "do not chain"),
        ("__import__('os')", "unknown function"),
        ("(" * 100 + "x" + ")" * 100, "may nest 40 deep"),
        ("x+" * 3000 + "x", "may have 4000 characters"),
    ],
)
def test_faults(text, message):
    with pytest.raises(InputError, match=message):
        parse(text, NAMES)


def test_a_value_may_have_the_name_of_a_function_or_a_constant():
    names = {name: parameter(name) for name in ("sin", "pi")}
    node = parse("sin * sin(pi) + cos(π)", names)
    assert value_of(node, {"sin": 3, "pi": 2}) == pytest.approx(3 * math.sin(2) - 1)
    assert value("tanh(2 * pi)") == pytest.approx(math.tanh(2 * math.pi))
