"""Milstein's schemes and the monitoring shift, against their formulas and published tables."""

import numpy as np
import pytest

import bitsde
from bitsde.compiler.interface.jobs import Job
from bitsde.reference.kernels.samplers import Correction, Float, Twin
from bitsde.reference.models.float_model import differences
from support import design, parsed, scalar_problem


def payoffs(built, normals):
    """The float64 functional on one path for each row of `normals`."""
    level = normals.shape[1].bit_length() - 1
    return differences(built, level, [(normals, normals)], coupled=False)


def variance_order(problem, levels=(4, 9), **options):
    result = bitsde.levels(problem, levels=levels, samples=40_000, seed=1, workers=1, **options)
    variances = [level.variance for level in result.levels]
    return -np.polyfit(range(len(variances)), np.log2(variances), 1)[0], variances[-1]


@pytest.mark.parametrize("options", [{"scheme": 1, "bits": 12}, {"scheme": 2}], ids=str)
@pytest.mark.parametrize(
    ("method", "levels", "order"), [("euler", (6, 10), 1), ("milstein", (2, 6), 2)]
)
def test_variances_decay_at_the_known_order(method, levels, order, options):
    problem = scalar_problem(drift="0.05 * x", diffusion="0.4 * x")
    found, _ = variance_order(problem, levels, method=method, **options)
    assert found == pytest.approx(order, abs=0.25)


def test_truncated_milstein_beats_euler_on_cir():
    euler_order, euler_variance = variance_order("cir-positive")
    order, variance = variance_order("cir-positive", method="truncated-milstein")
    assert order > euler_order + 0.3
    assert variance < euler_variance / 10


def test_truncated_milstein_is_the_published_formula():
    normals, x, h = np.random.default_rng(1).standard_normal((5000, 8)), 1.0, 1 / 8
    for w in normals.T * h**0.5:
        root = np.maximum(h**0.5, np.sqrt(np.maximum(h, x)) + w)
        x = np.maximum(0, root**2 + (0.5 - x) * h)
    built = design("cir-positive", method="truncated-milstein")
    assert payoffs(built, normals)[0] == pytest.approx(x, abs=1e-12)


def test_milstein_differentiates_across_states():
    """With x = W, it gives y = ∫ x dW = (W² − 1) / 2 exactly."""
    problem = parsed(
        'state.x = { initial = 0, drift = "0", diffusion = "1" }\n'
        'state.y = { initial = 0, drift = "0", diffusion = "x" }\n'
        'functional.value = "final(y - (x^2 - 1) / 2)"'
    )
    normals = np.random.default_rng(1).standard_normal((100, 4))
    assert payoffs(design(problem, method="milstein"), normals) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("method", ["milstein", "truncated-milstein"])
def test_round_off_stays_small_on_a_high_level(method):
    built = design("cir-positive", method=method)
    sums = Correction(Float(built), Twin(built))(Job(level=14, count=96, seed=1, coupled=False))
    assert sums.overflows == 0
    assert sums.moments.variance + sums.moments.mean**2 < 2e-3**2


@pytest.mark.parametrize(
    ("name", "means", "variances"),
    [
        ("european", (10.225, 0.2130, 0.0301), (161.4, 4.439, 1.068)),
        ("lookback", (20.655, -2.513, -0.689), (175.3, 13.97, 4.878)),
        ("digital", (56.94, -2.795, -0.698), (2174, 258.1, 165.8)),
    ],
)
def test_giles_tables(name, means, variances):
    """His `opre` example, as published with the R package mlmc: 4^ℓ steps, a million samples."""
    built, random, count = design(name, shift=True), np.random.default_rng(1), 100_000
    for level, (mean, variance) in enumerate(zip(means, variances, strict=True)):
        normals = random.standard_normal((count, 4**level))
        samples = payoffs(built, normals)
        if level:
            samples = samples - payoffs(built, normals.reshape(count, -1, 4).sum(axis=2) / 2)
        for expected, terms in ((mean, samples), (variance, (samples - samples.mean()) ** 2)):
            assert terms.mean() == pytest.approx(expected, abs=4.2 * terms.std() / count**0.5)


@pytest.mark.parametrize("name", ["bm-max", "lookback", "reflected-exit"])
def test_the_shift_removes_the_leading_bias(name):
    def bias(**options):
        built = design(name, **options)
        job = Job(level=7, count=400_000, seed=1, coupled=False)
        return abs(Twin(built)(job).moments.mean - built.problem.exact)

    assert bias(shift=True) < bias() / 5


def test_the_shift_takes_the_volatility_of_all_noises():
    """x + y has the volatility 5, and x² + y has 4 at the start."""
    states = (
        'state.x = { initial = 0, drift = "0", diffusion = [3, 0] }\n'
        'state.y = { initial = 0, drift = "0", diffusion = [0, 4] }\n'
    )
    still = [(np.zeros((1, 4)),) * 2] * 2
    for value, volatility in (("maximum(x + y)", 5), ("-minimum(x * x + y)", 4)):
        built = design(parsed(f'{states}functional.value = "{value}"'), shift=True)
        assert differences(built, 2, still, coupled=False) == pytest.approx(0.2913 * volatility)


@pytest.mark.parametrize(
    ("problem", "method", "message"),
    [
        ("heston", "milstein", "needs scalar noise"),
        ("ou", "truncated-milstein", r"sigma \* sqrt\(x\)"),
        ("ou", "milstien", "did you mean 'milstein'"),
    ],
)
def test_a_method_that_does_not_apply_is_refused(problem, method, message):
    with pytest.raises(bitsde.InputError, match=message):
        design(problem, method=method)
