"""The bits against an outside implementation, and long walks against their exact laws."""

import ctypes
import ctypes.util

import numpy as np
import pytest
from scipy import stats

import bitsde
from bitsde.compiler.interface.jobs import Job
from bitsde.reference.kernels.samplers import Twin
from bitsde.reference.models import generator
from support import all_samples, design, scalar_problem

SEEDS = [0, 1, 2**64 - 1]
SURPRISE = 1e-4  # the p-value below which a test fails


@pytest.mark.parametrize("seed", SEEDS)
def test_the_recurrence_is_gsls_taus113(seed):
    name = ctypes.util.find_library("gsl")
    assert name, "GSL is missing; install it with: apt-get install gsl-bin"
    gsl = ctypes.CDLL(name)
    gsl.gsl_rng_alloc.restype = gsl.gsl_rng_state.restype = ctypes.c_void_p
    gsl.gsl_rng_get.restype = ctypes.c_ulong
    theirs = ctypes.c_void_p(gsl.gsl_rng_alloc(ctypes.c_void_p.in_dll(gsl, "gsl_rng_taus113")))
    state = generator.block_states(Job(level=0, count=0, seed=seed), np.arange(1))
    (ctypes.c_ulong * 4).from_address(gsl.gsl_rng_state(theirs))[:] = state[:, 0].tolist()
    ours = np.frombuffer(bitsde.bits(seed=seed, count=40_000), dtype="<u4")
    assert ours.tolist() == [gsl.gsl_rng_get(theirs) for _ in range(10_000)]


def test_interleaved_seeds_are_their_own_streams():
    woven = np.frombuffer(bitsde.bits(seed=2**64 - 1, count=640, interleave="seeds"), dtype="<u4")
    assert woven[1::16].tobytes() == bitsde.bits(seed=0, count=40)


def coin_walks(value, seed, level, count):
    """With one bit a step, Scheme 1 is the simple random walk."""
    twin = Twin(design(scalar_problem(initial=0, value=value), scheme=1, bits=1))
    return all_samples(twin, Job(level=level, count=count, seed=seed, coupled=False))


def fits(values, support, probabilities, cells=25):
    """The p-value of χ² over cells of about equal probability."""
    cell_of = np.minimum((np.cumsum(probabilities) - probabilities) * cells, cells - 1).astype(int)
    expected = np.bincount(cell_of, probabilities) * len(values)
    observed = np.bincount(cell_of[np.searchsorted(support, values)], minlength=len(expected))
    return stats.chisquare(observed[expected > 0], expected[expected > 0]).pvalue


@pytest.mark.parametrize("seed", SEEDS)
def test_the_end_and_the_maximum_of_a_long_random_walk(seed):
    level, count = 14, 10_000
    steps, stride = 2**level, stats.norm.ppf(0.75) / 2 ** (level / 2)
    heads = np.arange(steps + 1)
    ends = np.rint(coin_walks("final(x)", seed, level, count) / stride)
    assert fits(ends, 2 * heads - steps, stats.binom.pmf(heads, steps, 0.5)) > SURPRISE
    # By reflection, the maximum is m as often as the walk ends on m or m + 1.
    tops = np.rint(coin_walks("maximum(x)", seed, level, count) / stride)
    assert fits(tops, heads, stats.binom.pmf((steps + heads + 1) // 2, steps, 0.5)) > SURPRISE


@pytest.mark.parametrize("seed", SEEDS)
def test_the_time_above_zero_follows_the_arcsine_law(seed):
    twin = Twin(design(scalar_problem(initial=0, value="average(x > 0)")))
    shares = all_samples(twin, Job(level=16, count=1500, seed=seed, coupled=False))
    assert stats.kstest(shares, stats.arcsine.cdf).pvalue > SURPRISE


@pytest.mark.parametrize("seed", SEEDS)
def test_scheme_2s_maximum_on_a_high_level(seed):
    """Discrete monitoring lowers it by 0.5826 √h; what remains is far below the sampling error."""
    tops = all_samples(
        Twin(design("bm-max")), Job(level=14, count=10_000, seed=seed, coupled=False)
    )
    assert stats.kstest(tops + 0.5826 / 2**7, stats.halfnorm.cdf).pvalue > SURPRISE
