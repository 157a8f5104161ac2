"""Sobol' points: against SciPy's, as a net, and the same on every back end."""

import numpy as np
import pytest
from scipy.stats import qmc

import bitsde
from bitsde.compiler.interface.jobs import Job, Term
from bitsde.compiler.noise.sobol import POINT_BITS, SHIFTS, Sobol, direction_numbers
from bitsde.reference.kernels.samplers import Twin
from bitsde.reference.models import integer_model
from bitsde.reference.models.interpreter import run
from bitsde.sampling.backends import BackendOptions, open_backend
from support import design

BITS = 10


def words(draw, count):
    """The second and the first word of one Brownian motion's draw, at the first `count` points."""
    inputs = {"point": np.arange(count), "draw": draw, "shift": 0b1011001110_0100110101}
    return np.divmod(run(Sobol(BITS, 1).programs[0], inputs)["digits"], 2**BITS)[::-1]


def test_the_points_are_scipys():
    """SciPy goes through them in the order of the Gray code."""
    number = np.arange(2**16)
    theirs = qmc.Sobol(2 * SHIFTS, scramble=False, bits=POINT_BITS).random(len(number))
    picked = (number ^ number >> 1)[:, None] >> np.arange(POINT_BITS) & 1
    for dimension, column in enumerate(theirs.T):
        ours = np.bitwise_xor.reduce(picked * direction_numbers(dimension), axis=1)
        assert np.array_equal(ours, column * 2**POINT_BITS)


@pytest.mark.parametrize("draw", range(SHIFTS))
def test_each_word_stays_stratified_after_the_scramble_and_the_shift(draw):
    for each in words(draw, 2**7):
        assert sorted(each >> BITS - 7) == list(range(2**7))


@pytest.mark.parametrize("digits", range(9))
def test_the_first_two_words_have_one_point_in_every_dyadic_box(digits):
    one, other = words(0, 2**8)
    assert len({*zip(one >> BITS - digits, other >> BITS - (8 - digits), strict=True)}) == 2**8


def test_a_level_with_few_patterns_is_summed_over_all_of_them():
    built = design("european", sobol=True, bits=4)
    for level in (0, 1):
        count = built.sobol.enumerating_points(level)
        jobs = [Job(level=level, count=count, seed=seed, term=Term.SOBOL) for seed in (1, 2)]
        assert count == 2 ** (4 << level)
        assert Twin(built)(jobs[0]).moments == Twin(built)(jobs[1]).moments


@pytest.mark.parametrize(("name", "lanes"), [("gbm-max", 3), ("basket", 1)])
def test_the_core_the_twin_and_the_model_agree(name, lanes):
    """The jobs fill several blocks, and the last level has more draws than digits."""
    built = design(name, sobol=True, lanes=lanes, max_level=6)
    with open_backend(built, BackendOptions(backend="verilator"), lambda *_: None) as backend:
        for level in (0, 1, 3, 6):
            count = 3 * built.block_samples(level) + 5
            job = Job(level=level, count=count, seed=9, stream=level, term=Term.SOBOL)
            model = integer_model.job_samples(built, job).sums(built)
            assert backend.sampler(job) == Twin(built)(job) == model
            assert model != Twin(built)(Job(level=level, count=count, seed=9, stream=level))


@pytest.mark.long
def test_the_error_bar_holds_although_the_randomisations_are_few():
    """The scatter of 60 runs is known to 9 %, and 1.3 is more than three times that."""
    options = {"sobol": True, "method": "milstein", "backend": "float", "workers": 1}
    runs = [bitsde.estimate("european", eps=0.01, seed=seed, **options) for seed in range(60)]
    claimed = np.sqrt(np.mean([each.rmse**2 for each in runs]))
    assert np.sqrt(np.mean([(each.value - each.exact) ** 2 for each in runs])) < 1.3 * claimed
    plain = bitsde.estimate("european", eps=0.01, seed=0, **options | {"sobol": False, "scheme": 1})
    assert np.median([each.steps for each in runs]) < plain.steps / 3


@pytest.mark.parametrize(
    ("call", "options", "cause"),
    [
        (bitsde.cdf, {"interval": (0, 3)}, "independent samples"),
        (bitsde.estimate, {"algorithm": "non-adaptive"}, "plain samples"),
    ],
)
def test_runs_that_need_independent_samples_refuse_them(call, options, cause):
    with pytest.raises(bitsde.InputError, match=cause):
        call("ou", eps=0.1, sobol=True, **options)
