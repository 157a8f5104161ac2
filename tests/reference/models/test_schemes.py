import itertools

import numpy as np
import pytest

from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.noise.scheme2 import word_bits
from bitsde.reference.models import float_model, integer_model
from bitsde.reference.models.increments import fixed_increments, float_increments, shortened
from bitsde.reference.models.sample_words import sample_words
from exact_values import LEVEL_MOMENTS
from support import PAPER_PROBLEMS, design


def every_pattern(scheme, level):
    if scheme == 1:
        return [np.array(list(itertools.product(range(16), repeat=2**level)))]
    counts = [2 ** max(level - height - 1, 0) for height in range(level + 1)]
    ranges = [range(2 ** word_bits(h)) for h, count in enumerate(counts) for _ in range(count)]
    return np.split(np.array(list(itertools.product(*ranges))), np.cumsum(counts)[:-1], axis=1)


@pytest.mark.parametrize(("name", "scheme"), LEVEL_MOMENTS)
def test_every_bit_pattern_gives_the_exact_moments(name, scheme):
    built = design(name, scheme=scheme, bits=4)
    for level, expected in enumerate(LEVEL_MOMENTS[name, scheme]):
        words = every_pattern(scheme, level)
        assert len(words[0]) == 2 ** built.bits_per_sample(level)
        increments = [float_increments(built.scheme, words)]
        exact = float_model.differences(built, level, increments, coupled=level > 0)
        assert (exact.mean(), exact.var()) == pytest.approx(expected, abs=1e-9)

        samples = integer_model.samples(built, level, [words], coupled=level > 0)
        rounded = (samples.fine - samples.coarse) * 2.0**-built.datapath.payoff_fraction_bits
        # The increments have 12 fraction bits, and the diffusion coefficients reach about 4.
        assert np.sqrt(np.mean((rounded - exact) ** 2)) < 2**-11
        assert (rounded.mean(), rounded.var()) == pytest.approx(expected, abs=2**-11, rel=2**-11)


@pytest.mark.parametrize("name", PAPER_PROBLEMS)
@pytest.mark.parametrize("level", [1, 2, 5, 9])
def test_scheme_2_telescopes_bit_for_bit(name, level):
    built = design(name)
    (tree,) = sample_words(built, Job(level=level, count=200, seed=level))
    coarse = integer_model.samples(built, level, [tree], coupled=True).coarse
    fine_below = integer_model.samples(built, level - 1, [shortened(tree)], coupled=False).fine
    assert np.array_equal(coarse, fine_below)
    assert len(np.unique(coarse)) > 2


@pytest.mark.parametrize("level", [0, 1, 2, 3, 7, 16])
def test_scheme_2_takes_its_share_of_bits(level):
    built = design("ou")
    (tree,) = sample_words(built, Job(level=level, count=20, seed=1))
    live = [int(np.bitwise_or.reduce(nodes, axis=None)).bit_count() for nodes in tree]
    taken = sum(nodes.shape[1] * bits for nodes, bits in zip(tree, live, strict=True))
    assert taken == built.bits_per_sample(level) == 2 ** (level + 2) - 2


@pytest.mark.parametrize("scheme", [1, 2])
def test_increments_are_uncorrelated_within_and_between_samples(scheme):
    built, count = design("ou", scheme=scheme), 40_000
    (words,) = sample_words(built, Job(level=4, count=count + built.slots, seed=1))
    fine, _ = float_increments(built.scheme, words)
    neighbours = np.hstack([fine[:count], fine[1 : count + 1], fine[built.slots :]])
    covariance = np.cov(neighbours.T)
    assert np.abs(covariance - np.eye(48)).max() < 5 * np.sqrt(2 / count)


def test_fixed_increments_keep_the_brownian_path():
    """Round-off must not pile up along the 4096 steps."""
    built = design("ou")
    (tree,) = sample_words(built, Job(level=12, count=30, seed=1))
    error = (
        fixed_increments(built.scheme, tree)[0] / 2**12 - float_increments(built.scheme, tree)[0]
    )
    assert np.abs(np.cumsum(error, axis=1) / 2**6).max() < 2**-12
