"""The bias after the last level, from made-up means whose later ones are known."""

import pytest

from bitsde.reference.mlmc.bias import of_known_order, of_slow_decay

LEVELS = range(1, 10)


def seen(law, error=1e-4):
    return [law(level) for level in LEVELS], [error] * len(LEVELS)


def remainder(law):
    return abs(sum(law(level) for level in range(LEVELS.stop, 400)))


@pytest.mark.parametrize(
    "law",
    [
        lambda level: 2.0**-level,
        lambda level: -(2 ** (-level / 2)),
        lambda level: 2 ** (-level / 2) - 1.4 * 2.0**-level,
        lambda level: 2 ** (-level / 2) - 22 * 2.0**-level,
    ],
    ids=["order 1", "order ½", "a rise before the fall", "a change of sign on the last level"],
)
def test_the_usual_orders_are_summed(law):
    assert 0.6 < of_known_order(*seen(law), 1).size / remainder(law) < 2


def test_means_that_are_lost_in_noise_leave_some_bias():
    assert 0.1 < of_known_order(*seen(lambda level: 0, error=1), 1).size < 1


def test_a_slow_decay_is_found_although_the_last_means_are_noise():
    def law(level):
        return 2 ** (-level / 4)

    means, errors = seen(law, error=0.03)
    bias = of_slow_decay([*means[:-2], 0, 0], [*errors[:-2], 0.3, 0.3], 1, least_rate=0)
    assert bias.is_slow
    assert bias.size > remainder(law)


def test_a_fast_decay_after_a_change_of_sign_is_not_slow():
    means = [0.69, -0.54, -0.22, -0.11, -0.05, -0.025]
    assert of_slow_decay(means, [0.01] * 6, 1, least_rate=0) is None
