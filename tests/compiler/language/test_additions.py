"""Definitions, tables, correlations, draws and suggestions, as a file has them."""

import re

import pytest

import bitsde
from bitsde import InputError

WIENER = {"initial": 0, "drift": 0, "diffusion": 1}
CURVE = {"x": [0, 1, 2.5], "values": [1.5, -2, 1000.25]}
GRID = {"x": [0, 0.5], "y": [90, 100.5], "values": [[0.25, 0.2], [0.3, 0.1]]}


def load(value="final(x)", **tables):
    return bitsde.load({"state": {"x": WIENER}, "functional": {"value": value}} | tables)


def from_a_file(tmp_path, data, call="f(x)"):
    (tmp_path / "f.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    (tmp_path / "p.toml").write_text(
        '[table.f]\nfile = "f.csv"\n[state.x]\ninitial = 0\ndrift = 0\ndiffusion = 1\n'
        f'[functional]\nvalue = "final({call})"'
    )
    return bitsde.load(tmp_path / "p.toml").value


@pytest.mark.parametrize(
    "data",
    [
        "0,1.5\n1,-2\n2.5,1000.25\n",
        "A force\r\n\r\nx;force\r\n0;1,5\r\n1;-2\r\n2,5;1000,25\r\n;\r\n",
        'x,f,\n0,1.5,\n1,−2,\n2.5,"1,000.25",',
        "x\tf\n0\t1.5\n1\t-2\n2.5\t1000.25".encode("utf-16"),
    ],
)
def test_a_curves_file_is_the_inline_table(tmp_path, data):
    assert from_a_file(tmp_path, data) == load("final(f(x))", table={"f": CURVE}).value


@pytest.mark.parametrize("corner", ["", "t \\ s"])
def test_a_grids_file_is_the_inline_table(tmp_path, corner):
    read = from_a_file(tmp_path, f"{corner},90,100.5\n0,25%,20%\n0.5,0.3,0.1\n", "f(t, x)")
    assert read == load("final(f(t, x))", table={"f": GRID}).value


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (",1,2\n0,1,\n1,2,3\n", "row 2, column 3 is empty"),
        ("0,1\n2,1\n1,1\n", "row 3 has 1 after 2"),
        ("0,1\n1,n/a\n", "row 2, column 2 has 'n/a'"),
        ("x,f,note\n0,1,a\n1,2,b\n", "has 3 columns"),
        ("0,1,5\n1,2,5\n2,3,5\n", "decimal commas need semicolons"),
        ("".join(f"{n},1\n" for n in range(100_000)), "may have 8,192 knots"),
    ],
    ids=range(6),
)
def test_a_faulty_file_is_refused_with_the_place(tmp_path, data, message):
    with pytest.raises(InputError, match=f"table.f: f.csv: .*{re.escape(message)}"):
        from_a_file(tmp_path, data)


def test_a_checkpoint_notices_a_changed_table(tmp_path):
    options = {"eps": 1, "seed": 1, "checkpoint": tmp_path / "run", "backend": "float"}
    bitsde.estimate(load("final(f(x))", table={"f": CURVE}), **options)
    changed = load("final(f(x))", table={"f": CURVE | {"values": [1.5, -2, 1000.5]}})
    with pytest.raises(InputError, match="another"):
        bitsde.estimate(changed, **options)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, 0.5, 0], [0.4, 1, 0], [0, 0, 1]], "symmetric"),
        ([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], "positive semi-definite"),
        ([[1, 0], [0, 1]], r"3 rows of 3 entries, for the Brownian motions \(u, v, w\)"),
    ],
)
def test_a_matrix_that_is_no_correlation_is_refused(matrix, message):
    state = {"x": WIENER | {"diffusion": dict.fromkeys("uvw", 1)}}
    with pytest.raises(InputError, match=f"correlation.*{message}"):
        bitsde.inspect(load(state=state, correlation=matrix))


@pytest.mark.parametrize("name", ["sign", "floor", "inf", "integral", "normal", "uniform", "ncdf"])
def test_a_file_may_use_a_new_word_as_its_own_name(name):
    def estimate(own, other):
        tables = {
            "parameters": {own: 2},
            "state": {other: {"initial": own, "drift": f"{own} * {other}", "diffusion": 1}},
            "functional": {"value": f"final({other}) * {own}"},
        }
        return bitsde.estimate(tables, eps=1, seed=1, backend="float").value

    assert estimate(name, "x") == estimate("a", name) == estimate("a", "x")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("final(sinh(x))", "(exp(x) - exp(-x)) / 2"),
        ("final(log10(x))", "log(x) / log(10)"),
        ("final(asin(x))", "abs, "),
        ("final(x + normal())", "normal()"),
        ("maximum(x, 0, x)", "a window's ends may depend on parameters"),
    ],
)
def test_a_message_never_leads_to_other_mathematics(text, message):
    with pytest.raises(InputError, match=re.escape(message)) as refusal:
        load(text)
    assert "did you mean" not in str(refusal.value)


def test_a_definition_is_its_text_in_brackets():
    defined = load("final(2 * b)", define={"b": "a + 1", "a": "x - t"})
    assert defined.value == load("final(2 * ((x - t) + 1))").value
    with pytest.raises(InputError, match="itself"):
        load("final(a)", define={"a": "b", "b": "a + 1"})
