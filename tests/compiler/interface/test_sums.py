import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bitsde.compiler.interface.sums import Moments


@given(st.integers(0, 1000), st.integers(2, 200))
def test_parts_add_up_to_the_whole(seed, cut):
    values = np.random.default_rng(seed).exponential(size=300)
    moments = Moments.of_values(values[:cut]) + Moments.of_values(values[cut:])
    expected = values.mean(), values.var(ddof=1), stats.kurtosis(values, fisher=False)
    assert (moments.mean, moments.variance, moments.kurtosis) == pytest.approx(expected)


def test_a_nearly_constant_payoff_keeps_its_variance():
    samples = [2**30] * 999 + [2**30 + 1]
    moments = Moments.of_integers(1000, sum(samples), sum(x * x for x in samples), 0)
    assert moments.variance == 1 / 1000
    assert Moments.of_values(np.array(samples, dtype=float)).variance == pytest.approx(1 / 1000)
