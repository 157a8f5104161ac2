import doctest
import inspect
import io
import math

import numpy as np
import pytest

from bitsde import InputError, gaussian
from bitsde.compiler.noise.normal import variance
from support import command, scalar_problem

MEAN_ABSOLUTE_INTEGRAL = math.sqrt(2 / 3 / math.pi)  # of Brownian motion: ∫W has variance 1/3
OWN_FILE = """\
import numpy as np
from bitsde.gaussian import Expansion
smooth = Expansion(eigenvalues=lambda i: i**-4, beta=4)
def first(x):
    return np.abs(x.coefficients[:, 0])
def broken(x):
    return 1 / 0
"""


def absolute_integral(x):
    return np.abs(np.trapezoid(x.values, x.times))


def slope(x, y):
    return np.polyfit(np.log(x), np.log(y), 1)[0]


def order_in_bits(errors):
    return slope([each.bits for each in errors.levels], [each.rmse for each in errors.levels])


@pytest.mark.parametrize("name", gaussian.__all__)
def test_each_public_name_explains_its_arguments_and_has_a_true_example(name):
    public = getattr(gaussian, name)
    text = inspect.getdoc(public)
    assert all(f"    {argument}: " in text for argument in inspect.signature(public).parameters)
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted
    assert not outcome.failed


def test_the_normals_order_has_its_logarithmic_factor():
    rows = gaussian.normal_errors(levels=(20, 60)).levels
    scaled = [each.rmse * 2 ** (each.bits / 2) for each in rows]
    assert slope([each.bits for each in rows], scaled) == pytest.approx(-0.5, abs=0.03)
    assert slope([each.bits for each in rows], [each.ratio for each in rows]) == pytest.approx(
        0, abs=0.03
    )


def test_the_bridges_order_has_no_logarithmic_factor():
    """Equal bits for all terms would cost a factor √(log p), or 0.05 in the slope."""
    errors = gaussian.bridge_errors(levels=(10, 18))
    assert order_in_bits(errors) == pytest.approx(-0.5, abs=0.002)


@pytest.mark.parametrize("beta", [1.2, 2, 4])
def test_the_elements_order_follows_the_eigenvalues(beta):
    expansion = gaussian.Expansion(eigenvalues=lambda i: i**-beta, beta=beta)
    errors = gaussian.element_errors(expansion, levels=(10, 16))
    assert order_in_bits(errors) == pytest.approx((1 - beta) / 2, abs=0.005)


def test_the_elements_order_follows_a_logarithmic_factor():
    expansion = gaussian.Expansion(eigenvalues=lambda i: (i * np.log(i + 1)) ** -2, beta=2, alpha=2)
    rows = gaussian.element_errors(expansion, levels=(10, 18)).levels
    logarithms = [math.log(each.bits) for each in rows]
    assert slope(logarithms, [each.ratio for each in rows]) == pytest.approx(0, abs=0.3)


def test_refined_milstein_paths_have_order_one_half():
    """Euler's steps, or no bridges, would give ¼."""
    problem = scalar_problem(drift="-x", diffusion="0.5 * sqrt(1 + x^2)")
    errors = gaussian.milstein_errors(problem, levels=(3, 5), samples=300, seed=1)
    assert order_in_bits(errors) == pytest.approx(-0.5, abs=0.06)
    assert all(each.low < each.rmse < each.high < 1.2 * each.low for each in errors.levels)


def test_bridges_are_tied_down_and_have_the_p_bit_variance():
    paths = gaussian.bridges(level=2, samples=20000, seed=1)
    assert not paths.values[:, [0, -1]].any()
    middle = paths.values[:, 2] ** 2
    assert middle.mean() == pytest.approx(variance(4) / 4, abs=4 * middle.std() / 20000**0.5)
    assert (len(np.unique(paths.values, axis=0)), paths.bits_per_sample) == (2**8, 8)


def test_the_quadratures_error_bar_is_true():
    runs = [gaussian.quadrature("motion", absolute_integral, eps=0.1, seed=n) for n in range(40)]
    values, errors = np.array([(each.value, each.standard_error) for each in runs]).T
    assert values.mean() == pytest.approx(MEAN_ABSOLUTE_INTEGRAL, abs=4 * values.std() / 40**0.5)
    assert values.std() / np.sqrt(np.mean(errors**2)) == pytest.approx(1, abs=4 / 80**0.5)
    assert all(each.bias < 0.1 for each in runs)


def test_the_adaptive_quadrature_reaches_its_accuracy():
    def squared_norm(x):
        return (x.coefficients**2).sum(axis=1)

    result = gaussian.quadrature("bridge", squared_norm, eps=1e-3, adaptive=True, seed=1)
    assert result.converged
    assert abs(result.value - 1 / 6) < 3 * result.rmse <= 3e-3


def test_the_command_prints_the_calls_paths(capsys):
    outcome = command(capsys, "gaussian", "milstein", "ou", "--level=2", "--samples=3", "--seed=5")
    times, *values = np.loadtxt(io.StringIO(outcome.out), delimiter=",", skiprows=1).T
    paths = gaussian.milstein("ou", level=2, samples=3, seed=5)
    assert np.array_equal([times, *values], [paths.times, *paths.values])
    assert "seed 5, 48 bits" in outcome.err
    found = command(capsys, "gaussian", "elements", "bridge", "--terms=5", "--json").json
    assert (
        found["values"] == gaussian.elements("bridge", terms=5, seed=found["seed"]).values.tolist()
    )


@pytest.fixture
def own_file(tmp_path, monkeypatch):
    (tmp_path / "own.py").write_text(OWN_FILE)
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("own_file")
def test_the_command_takes_eigenvalues_and_a_functional_from_a_file(capsys):
    line = "gaussian quadrature own.py:smooth own.py:first --eps 0.01 --seed 1 --json"
    found = command(capsys, *line.split()).json
    assert found["value"] == pytest.approx(math.sqrt(2 / math.pi), abs=4 * found["standard_error"])


@pytest.mark.usefixtures("own_file")
@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("bridge-errors --levels 3:3", 0, " 22 "),
        ("milstein-errors gbm-max --levels 1:2 --set sigma=0.3", 0, "95 %"),
        ("elements own.py:smooth --terms 2", 0, "i,x1\n1,"),
        ("quadrature bridge norm --eps 0.1", 0, "Lipschitz"),
        ("quadrature bridge norm --eps 1e-3 --adaptive --max-steps 1e5", 3, "out of reach"),
        ("quadrature bridge norm --eps 0.5", 2, "at most e^-2"),
        ("quadrature bridge norm --eps 1e-5", 2, "is the limit"),
        ("quadrature own.py:smooth norm --eps 1e-6", 2, "--max-steps"),
        ("quadrature motion own.py:broken --eps 0.1", 2, "own.py, line 7: ZeroDivisionError"),
        ("quadrature motion own.py:frist --eps 0.1", 2, "did you mean 'first'"),
        ("quadrature motoin norm --eps 0.1", 2, "did you mean 'motion'"),
        ("bridges --level 20 --samples 1e6", 2, "from 1 to 64"),
        ("milstein cir-positive --level 2", 2, "no boundary"),
    ],
)
def test_the_commands_outcomes(capsys, line, status, message):
    outcome = command(capsys, "gaussian", *line.split())
    assert outcome.status == status
    assert message in (outcome.err if status else outcome.out)


@pytest.mark.parametrize(
    ("eigenvalues", "functional", "message"),
    [
        (lambda i: i**-2, lambda x: x.coefficients.max(), "array of shape"),
        (lambda i: i**-2, lambda x: x.coefficients[:, 0] * np.nan, "undefined"),
        (lambda i: i**-2, lambda x: x.values[:, 0], "without eigenfunctions"),
        (lambda i: i, "norm", "must not grow"),
    ],
)
def test_a_users_functions_are_checked(eigenvalues, functional, message):
    with pytest.raises(InputError, match=message):
        gaussian.quadrature(
            gaussian.Expansion(eigenvalues=eigenvalues, beta=2), functional, eps=0.1
        )


def test_a_python_caller_is_told_keywords():
    with pytest.raises(InputError, match=r"^eps=0\.01 needs .* with max_steps$"):
        gaussian.quadrature("motion", "norm", eps=0.01, max_steps=100)
    with pytest.raises(InputError, match=r"^level must be"):
        gaussian.bridges(level=0)


def test_a_path_that_leaves_the_equations_domain_is_refused():
    with pytest.raises(InputError, match="undefined or too large"):
        gaussian.milstein(scalar_problem(drift="-9", diffusion="sqrt(x)"), level=2, seed=1)
