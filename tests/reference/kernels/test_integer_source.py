from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from scipy.special import erfc

from bitsde.compiler.integer.interpolation import normalise
from bitsde.compiler.integer.program import (
    Program,
    clamp,
    outside,
    port,
    round_to_even,
    round_to_odd,
)
from bitsde.reference.kernels import runtime
from bitsde.reference.kernels.assembly import c_file
from bitsde.reference.kernels.integer_source import statements
from bitsde.reference.kernels.leading_zeros import with_counted_zeros
from bitsde.reference.kernels.narrow_lanes import for_narrow_lanes
from bitsde.reference.kernels.polynomials import polynomials
from bitsde.reference.models.interpreter import run

# The operands' bits without the sign, and the bits rounded off: on both sides of each shortcut.
SHAPES = [(17, 17, 11), (17, 17, 12), (17, 17, 13), (17, 17, 14), (24, 8, 10), (25, 8, 11)]
SHAPES += [(8, 24, 10), (20, 20, 9), (30, 30, 20)]
SHAPES += [(25, 25, 19), (30, 19, 18), (19, 30, 19), (24, 24, 21), (22, 22, 13)]
WIDE = np.outer([-1, 1], np.geomspace(1e-20, 1e7, 4999)).ravel()
HEADER = """
#define FIXED 1
#define STATES(X)
#define SHARED(X)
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


@pytest.mark.parametrize("shift", [0, 1, 8, 28])
@pytest.mark.parametrize("low", [0, -(2**30)])
def test_a_shifted_sum_saturates_in_narrow_lanes_as_in_wide_ones(shift, low):
    total = port("a", low, 2**30 - 1) + (port("b", -(2**30), 2**30 - 1) << port("n", 0, 28))
    wide = Program({"y": clamp(total, low, 2**30 - 1), "z": outside(total, low, 2**30 - 1)})
    narrow = for_narrow_lanes(wide)
    assert max(value.magnitude_bits for value in narrow.values) < 32
    body, names = statements(narrow, {"a": "a[i]", "b": "b[i]", "n": str(shift)})
    result = f"2 * (int64_t){names['y']} + {names['z']}"
    source = HEADER + c_file("arithmetic") + FUNCTION.format(name=0, body=body, result=result)
    generator = np.random.default_rng(1)
    pairs = product(operands(30, generator), operands(30, generator) + operands(3, generator))
    a, b = np.array([each for each in pairs if each[0] >= low], dtype=np.int32).T.copy()
    found = np.empty(len(a), dtype=np.int64)
    runtime.library(source).rounded_0(a.ctypes, b.ctypes, found.ctypes, len(a))
    expected = run(wide, {"a": a, "b": b, "n": shift})
    assert found.tolist() == (2 * expected["y"] + expected["z"]).tolist()


@pytest.mark.parametrize(("bits", "width", "stride"), [(31, 32, 2), (30, 30, 1), (5, 26, 2)])
def test_counted_zeros_normalise_as_the_stages_do(bits, width, stride):
    shifted, count = normalise(port("a", 0, 2**bits - 1), width, stride=stride)
    staged = Program({"y": shifted << 6 | count})
    counted = for_narrow_lanes(with_counted_zeros(staged))
    assert "select" not in {value.op for value in counted.values}
    body, outputs = statements(counted, {"a": "a[i]"})
    source = HEADER + c_file("arithmetic") + FUNCTION.format(name=0, body=body, result=outputs["y"])
    values = np.int32([each for n in range(bits) for each in (2**n - 1, 2**n, 2 ** (n + 1) - 1)])
    found = np.empty(len(values), dtype=np.int64)
    runtime.library(source).rounded_0(values.ctypes, None, found.ctypes, len(values))
    assert np.array_equal(found, run(staged, {"a": values.astype(np.int64)})["y"])


@pytest.mark.parametrize(
    ("name", "expected", "points"),
    [
        ("exp", np.exp, np.linspace(-760, 720, 9999)),
        ("erfc", erfc, np.linspace(-30, 30, 9999)),
        ("sin", np.sin, WIDE),
        ("cos", np.cos, WIDE),
        ("tanh", np.tanh, WIDE),
    ],
)
def test_the_float_kernels_functions(name, expected, points):
    """The rounding of x² alone moves erfc by 10⁻¹³ in the far tail."""
    header = "".join(f"#define {key} {text}\n" for key, text in polynomials().items())
    source = header + HEADER.replace("FIXED 1", "FIXED 0") + c_file("arithmetic")
    source += f"void apply(double *x, int n) {{ while (n--) x[n] = {name}(x[n]); }}"
    points = np.append(points, [0, np.nan, np.inf, -np.inf])
    found = points.copy()
    runtime.library(source).apply(found.ctypes, len(found))
    with np.errstate(over="ignore", invalid="ignore"):
        assert found == pytest.approx(expected(points), rel=3e-13, abs=1e-300, nan_ok=True)
