import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bitsde.reference.cdf.noisy_function import replicas_of, sup_error
from bitsde.reference.cdf.smoothing import Smoother, monotone, smoothers


@pytest.mark.parametrize("order", [1, 4, 11])
@pytest.mark.parametrize("edges", [513, 1024])
def test_polynomials_of_the_order_pass_unchanged(order, edges):
    places, polynomial = np.linspace(-1, 1, edges), np.polynomial.Polynomial([1] * (order + 1))
    for smoother in smoothers(edges, order)[1:]:
        assert smoother(polynomial(places)) == pytest.approx(polynomial(places), abs=1e-9)
        slope = smoother.slope(polynomial(places)) / (places[1] - places[0])
        assert slope == pytest.approx(polynomial.deriv()(places), abs=1e-6)


def test_a_step_becomes_the_published_polynomial():
    places = np.arange(-500, 501) / 200
    inside = np.clip(places, -1, 1)
    expected = 1 / 2 + (5 * inside**3 - 9 * inside) / 8  # g for r = 3
    assert Smoother(200, 3)(np.heaviside(-places, 0.5)) == pytest.approx(expected, abs=3e-3)


@given(st.lists(st.tuples(st.floats(0, 1), st.floats(-0.5, 0.5)), min_size=1))
def test_making_it_monotone_adds_no_error(pairs):
    exact, noise = np.array(pairs).T
    result = monotone(np.sort(exact) + noise)
    assert np.all(np.diff(result) >= 0)
    assert np.abs(result - np.sort(exact)).max() <= np.abs(noise).max() + 1e-15


def test_replicas_give_kolmogorovs_mean_square():
    counts = np.random.default_rng(1).multinomial(10**5, [1 / 4000] * 4000, size=512)
    error = sup_error(replicas_of(counts.cumsum(axis=1), counts.sum()))
    assert error == pytest.approx(np.pi / 12**0.5, rel=0.05)  # 1.4 % noise, 1 % from the grid
