import tomllib
from dataclasses import replace

import pytest

import bitsde
from bitsde.reference.kernels.float_source import FloatSource
from bitsde.reference.kernels.twin_source import twin_source
from support import design, parsed, problem_text, scalar_problem

CLEAN = problem_text(drift="mu * x", top="[parameters]\nmu = 0.5")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_encodings_and_line_ends(tmp_path, encoding):
    (tmp_path / "p.toml").write_text(CLEAN)
    clean = bitsde.load(tmp_path / "p.toml")
    (tmp_path / "p.toml").write_bytes(CLEAN.replace("\n", "\r\n").encode(encoding))
    assert bitsde.load(tmp_path / "p.toml") == clean


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("drift", "drfit"), "state.x: unknown key 'drfit'; did you mean 'drift'"),
        (CLEAN.replace("mu *", "nu *"), "state.x.drift: column 1: unknown name 'nu'"),
        (CLEAN.replace("final(x)", "x"), r"functional.value: .* as in final\(x\)"),
        (CLEAN.replace("0.5", "nan"), "parameters.mu: expected a finite number"),
        (CLEAN.replace("0.5", "{ value = 2, range = [0, 1] }"), "2 lies outside its range"),
        (CLEAN.replace("mu =", "x ="), "the name 'x' is taken"),
        (CLEAN.replace("[functional]", "[functional"), "not valid TOML.*line 8"),
        (CLEAN.split("[functional]")[0], "the key 'functional' is missing"),
        ("horizon = 0" + problem_text(), "horizon: must be positive"),
        (problem_text(initial=-1, state='boundary = "positive"'), "outside the boundary"),
        (problem_text(state='boundary = "postive"'), "did you mean 'positive'"),
        (problem_text(drift="x / 0"), "state.x: 1 / 0 divides by zero"),
        ("#" * 2**20 + "#", "may have 1048576 bytes"),
    ],
    ids=lambda value: value[-30:],
)
def test_faults_name_their_place(tmp_path, text, message):
    (tmp_path / "p.toml").write_text(text)
    with pytest.raises(bitsde.InputError, match=f"p.toml: .*{message}"):
        bitsde.load(tmp_path / "p.toml")


def test_a_value_in_range_keeps_the_core_and_drops_the_exact_value():
    plain, changed = design("gbm-max"), design("gbm-max", parameters={"sigma": 0.3})
    assert changed.digest == plain.digest
    assert changed.coefficients(3) != plain.coefficients(3)
    assert (plain.problem.exact is None, changed.problem.exact is None) == (False, True)


def test_a_value_out_of_range_calls_for_another_core():
    assert design("gbm-max", parameters={"sigma": 0.9}).digest != design("gbm-max").digest


GREEK = problem_text(
    initial=-1,
    drift="μ * x - 1",
    diffusion="σ^2",
    top='[parameters]\n"μ" = -0.5\n"σ" = 2 # é',
)


@pytest.mark.parametrize(
    "content",
    [
        GREEK.replace('"μ"', "μ").replace('"σ"', "σ").encode(),
        GREEK.replace('"μ"', "\N{MICRO SIGN}").encode(),
        GREEK.replace("-", "\N{MINUS SIGN}").encode(),
        GREEK.replace("*", "×").replace("^2", "²").encode(),
        GREEK.replace("-0.5", '"−0.5"').replace("^", "**").encode(),
        GREEK.replace(" ", "\N{NO-BREAK SPACE}").encode(),
        GREEK.replace('"σ^2"', "“σ^2”").encode(),
        GREEK.encode("utf-16-le"),
        GREEK.encode().replace("é".encode(), "é".encode("cp1252")),
    ],
    ids=range(9),
)
def test_other_spellings_give_the_same_problem(tmp_path, content):
    (tmp_path / "p.toml").write_bytes(content)
    assert bitsde.load(tmp_path / "p.toml") == replace(parsed(GREEK), name="p")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("0.5", "0,5"), r"line 2.*use a decimal point: 0\.5"),
        (CLEAN.replace("0.5", "40,000"), "line 2.*or no separator: 40000"),
        (CLEAN.replace("0.5", "{ value = 0,5 }"), r"line 2.*use a decimal point: 0\.5"),
        (CLEAN.replace("mu * x", "max(x, 0,5)"), r"drift: column 9: use a decimal point: 0\.5"),
        (CLEAN.replace('"mu * x"', "mu * x"), r'line 5.*in quotes: drift = "mu \* x"'),
        (CLEAN.replace("mu =", "m\udcb5 ="), "line 2 is not UTF-8"),
        ("a." * 30_000 + "a = 1", "may have 8 parts"),
        ("a = " + "[" * 30_000, "nest too deeply"),
        (
            problem_text(drift="+".join(f"d{n}" for n in range(9)))
            + "[define]\n"
            + "\n".join(
                f"d{n} = " + repr("+".join(f"x^{k}.{n + 1}" for k in range(200))) for n in range(9)
            ),
            "may have 4000 operations",
        ),
        (problem_text(state="boundary = { reflect = [1, 1] }"), "lower wall must come first"),
        (CLEAN.replace("mu =", '"a;\\nb" ='), "is no name"),
    ],
    ids=lambda value: ascii(value[-30:]),
)
def test_slips_get_a_suggestion_and_limits_a_refusal(tmp_path, text, message):
    (tmp_path / "p.toml").write_bytes(text.encode(errors="surrogateescape"))
    with pytest.raises(bitsde.InputError, match=message):
        bitsde.load(tmp_path / "p.toml")


def test_a_problem_from_python_is_the_files():
    assert bitsde.load(tomllib.loads(CLEAN)) == replace(parsed(CLEAN), name="problem")


def test_the_horizon_may_be_a_parameter():
    problem = scalar_problem(top='horizon = "T"\n[parameters]\nT = 2')
    assert problem.with_values({"T": 3}).horizon == 3
    assert design(problem, parameters={"T": 3}).digest == design(problem).digest
    with pytest.raises(bitsde.InputError, match="horizon: must be positive"):
        design(problem, parameters={"T": 0})


def test_names_and_titles_stay_out_of_the_kernels():
    problem = scalar_problem(
        drift="while * x", top='title = "*/ #error\\n\\u001b"\n[parameters]\nwhile = 1'
    )
    plain = design(scalar_problem(drift="a * x", top="[parameters]\na = 1"))
    assert problem.title == "*/ #error"
    for source in (twin_source, lambda built: FloatSource(built, true_normals=False).text):
        for word in ("while", "#error"):
            assert source(design(problem)).count(word) == source(plain).count(word)
