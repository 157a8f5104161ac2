import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtri
from scipy.stats import norm

from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.noise.normal import quantile, variance
from bitsde.reference.gaussian.bit_fields import bit_fields
from bitsde.reference.gaussian.brownian_bridge import (
    bridge_bits,
    bridge_squared_error,
    schauder_sum,
)
from bitsde.reference.gaussian.karhunen_loeve import (
    BROWNIAN_BRIDGE,
    BROWNIAN_MOTION,
    Elements,
    Truncation,
)
from bitsde.reference.gaussian.milstein_error import milstein_squared_errors
from bitsde.reference.gaussian.normal_error import normal_squared_error
from bitsde.reference.gaussian.quadrature import replications
from bitsde.reference.gaussian.refined_milstein import milstein_bits, milstein_paths
from bitsde.reference.models import generator
from support import scalar_problem


def fields(widths, count, level=1):
    return np.concatenate(list(bit_fields(Job(level=level, count=count, seed=1), widths)))


def test_fields_take_the_generators_bits_in_order():
    widths = np.array([1, 30, 60, 5, 32, 33, 2, 60, 1])
    states = generator.block_states(Job(level=1, count=3, seed=1), np.arange(3))
    for row, words in zip(fields(widths, 3), generator.words(states, 7), strict=True):
        taken = "".join(f"{field:0{width}b}" for field, width in zip(row, widths, strict=True))
        assert taken == "".join(f"{word:032b}" for word in words)


def test_samples_differ_across_parts():
    rows = fields(np.ones(2**18, dtype=int), 5)
    assert len({row.tobytes() for row in rows}) == 5


@pytest.mark.parametrize("bits", [1, 2, 5, 13, 16])
def test_the_normals_error_agrees_with_its_moments(bits):
    densities = norm.pdf(ndtri(np.arange(2**bits + 1) / 2**bits))
    covariance = -np.diff(densities) @ quantile(np.arange(2**bits), bits)
    assert normal_squared_error(bits) == pytest.approx(1 - 2 * covariance + variance(bits), 1e-7)


def test_the_schauder_sum_has_the_bridges_covariance():
    basis, times = schauder_sum(np.eye(15)), np.linspace(0, 1, 17)
    assert basis.T @ basis == pytest.approx(np.minimum.outer(times, times) - np.outer(times, times))


def test_the_bridges_error_is_what_sampling_finds():
    level, finer, samples = 2, 7, 2000
    words, bits = fields(np.full(2**finer - 1, 40), samples), bridge_bits(level)
    normals = quantile(words, 40)
    normals[:, : len(bits)] -= quantile(words[:, : len(bits)] >> 40 - bits, bits)
    squares = (schauder_sum(normals) ** 2).sum(axis=1) / 2**finer
    error = squares.std() / math.sqrt(samples)
    assert squares.mean() == pytest.approx(bridge_squared_error(level), abs=4 * error)


def test_bit_counts_are_the_papers():
    for level in range(1, 8):
        assert bridge_bits(level).sum() == 2 ** (level + 2) - 2 * level - 4
        assert milstein_bits(level).sum() == 2 ** (level + 2) * (2**level - 1)
    assert Truncation(BROWNIAN_MOTION, 8).bits.tolist() == [6, 4, 3, 2, 2, 1, 1, 1]
    assert Truncation(replace(BROWNIAN_MOTION, beta=3, alpha=2), 3).bits.tolist() == [7, 3, 1]
    assert Truncation(replace(BROWNIAN_MOTION, alpha=-2), 3).bits.tolist() == [4, 2, 1]


@pytest.mark.parametrize(("expansion", "tied"), [(BROWNIAN_MOTION, 0), (BROWNIAN_BRIDGE, 1)])
def test_an_expansion_has_its_covariance_by_transform_and_by_summing(expansion, tied):
    terms = 101
    scaled = np.diag(np.sqrt(expansion.eigenvalues(np.arange(terms) + 1.0)))
    basis = Elements(expansion, scaled)
    assert np.allclose(basis.values, Elements(replace(expansion), scaled).values, atol=1e-12)
    covariance = np.minimum.outer(basis.times, basis.times) - tied * np.outer(*[basis.times] * 2)
    assert np.abs(basis.values.T @ basis.values - covariance).max() < 2 / math.pi**2 / (terms - 1)


def test_a_truncations_error_counts_the_whole_tail():
    one_bit = 2 * quad(lambda y: (y - ndtri(0.75)) ** 2 * norm.pdf(y), 0, np.inf)[0]
    first = 4 / math.pi**2
    expected = first * one_bit + 0.5 - first
    assert Truncation(BROWNIAN_MOTION, 1).squared_error() == pytest.approx(expected, 1e-8)


def test_the_coarse_element_is_the_level_before_on_leading_bits():
    fine, coarse = Truncation(BROWNIAN_MOTION, 4), Truncation(BROWNIAN_MOTION, 2)

    def every_word(bits):
        return np.indices(2**bits).reshape(len(bits), -1).T

    coupled, counts = np.unique(
        coarse.elements(every_word(fine.bits), fine.bits).coefficients, axis=0, return_counts=True
    )
    assert np.array_equal(
        coupled, coarse.elements(every_word(coarse.bits), coarse.bits).coefficients
    )
    assert len(set(counts)) == 1


@pytest.mark.parametrize(
    ("beta", "alpha", "finest", "first", "second"),
    [  # for ε = 0.1
        (2, 0, 7, 116, 58),
        (2, 2, 5, 42, 11),
        (3, 0, 4, 36, 13),
        (1.5, 1, 12, 259, 109),
    ],
)
def test_replications_follow_theorem_5(beta, alpha, finest, first, second):
    counts = replications(replace(BROWNIAN_MOTION, beta=beta, alpha=alpha), 0.1)
    assert (list(counts), counts[1], counts[2]) == (list(range(1, finest + 1)), first, second)


def test_a_refined_path_follows_the_formula():
    problem = scalar_problem(drift="t - x", diffusion="0.3 * x", top="horizon = 2")
    (path,) = next(milstein_paths(problem, Job(level=2, count=1, seed=1)))
    bits = milstein_bits(2)
    x, expected = 1.0, []
    for k, (y, *bridge) in enumerate(quantile(fields(bits.ravel(), 1, 2).reshape(4, 4), bits)):
        after = x + (k / 2 - x) / 2 + 0.3 * x * y / 2**0.5 + 0.09 * x * (y**2 - 1) / 4
        piece = np.linspace(x, after, 5) + 0.3 * x / 2**0.5 * schauder_sum(np.array(bridge))
        x, expected = after, [*expected, *piece[:-1]]
    assert path == pytest.approx([*expected, x])


def test_the_sampled_error_is_the_known_one_for_brownian_motion():
    level, steps = 2, 4
    squares = milstein_squared_errors(scalar_problem(), Job(level=level, count=20000, seed=1))
    walk = normal_squared_error(2 * level) * (1 / 2 - 1 / 6 / steps)
    expected = walk + bridge_squared_error(level) / steps
    assert squares.mean == pytest.approx(expected, abs=4 * math.sqrt(squares.squared_error))
