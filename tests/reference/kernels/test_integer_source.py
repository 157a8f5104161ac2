from fractions import Fraction
from itertools import product

import numpy as np
import pytest

from bitsde.compiler.integer.program import Program, port, round_to_even, round_to_odd
from bitsde.reference.kernels import runtime
from bitsde.reference.kernels.assembly import c_file
from bitsde.reference.kernels.integer_source import statements

# The operands' bits without the sign, and the bits rounded off: on both sides of each shortcut.
SHAPES = [(17, 17, 11), (17, 17, 12), (17, 17, 13), (17, 17, 14), (24, 8, 10), (25, 8, 11)]
SHAPES += [(8, 24, 10), (20, 20, 9), (30, 30, 20)]
HEADER = """
#define FIXED 1
#define STATES(X)
#define COEFFICIENTS 0
"""
FUNCTION = """
void rounded_{name}(const int32_t *a, const int32_t *b, int64_t *out, int count) {{
    for (int i = 0; i < count; i++) {{ {body} out[i] = {result}; }}
}}
"""


def to_odd(value):
    return int(value) if value.denominator == 1 else value.numerator // value.denominator | 1


def operands(bits, generator):
    """The extremes, then random values, some with the trailing zeros that make ties."""
    values = generator.integers(-(2**bits), 2**bits, 60)
    zeros = generator.integers(0, bits, 60)
    return [-(2**bits), 1 - 2**bits, -1, 0, 1, 2**bits - 1, *values, *values >> zeros << zeros]


@pytest.mark.parametrize("portable", [False, True])
@pytest.mark.parametrize(("rounding", "exact"), [(round_to_even, round), (round_to_odd, to_odd)])
def test_rounded_products_in_c_are_exact(rounding, exact, portable, monkeypatch):
    if portable:
        monkeypatch.setenv("BITSDE_CFLAGS", "")
    source = HEADER + c_file("arithmetic")
    for name, (a, b, bits) in enumerate(SHAPES):
        wide = port("a", -(2**a), 2**a - 1) * port("b", -(2**b), 2**b - 1)
        body, outputs = statements(Program({"y": rounding(wide, bits)}), {"a": "a[i]", "b": "b[i]"})
        source += FUNCTION.format(name=name, body=body, result=outputs["y"])
    compiled, generator = runtime.library.__wrapped__(source), np.random.default_rng(1)

    for name, (a, b, bits) in enumerate(SHAPES):
        pairs = list(product(operands(a, generator), operands(b, generator)))
        left, right = np.array(pairs, dtype=np.int32).T.copy()
        found = np.empty(len(pairs), dtype=np.int64)
        compiled[f"rounded_{name}"](left.ctypes, right.ctypes, found.ctypes, len(pairs))
        assert found.tolist() == [exact(Fraction(int(x) * int(y), 2**bits)) for x, y in pairs]
