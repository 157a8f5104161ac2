import numpy as np
import pytest

from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.problem import MAX_NOISES
from bitsde.reference.mlmc.bakhvalov import Bakhvalov, side
from bitsde.reference.models import float_model, generator
from bitsde.reference.models.increments import float_increments
from support import all_samples, design


@pytest.mark.parametrize(("name", "bits"), [("bm-max", 7), ("heston", 17)])
def test_a_samples_words_are_its_rows_plus_its_columns(name, bits):
    compiled = design(name, scheme=1, bits=bits)
    for level, count in ((0, 1), (1, 17), (5, 380)):
        job, increments = Job(level=level, count=count, seed=1), []
        for noise in range(compiled.problem.noises):
            states = (
                generator.block_states(job, np.arange(side(count)), each)
                for each in (noise, MAX_NOISES + noise)
            )
            rows, columns = (generator.words(each, 2**level) >> 32 - bits for each in states)
            words = (rows[:, None] + columns + 1).reshape(-1, 2**level)[:count] % 2**bits
            increments.append(float_increments(compiled.scheme, [words.astype(int)]))
        (expected,) = float_model.differences(compiled, level, increments, coupled=level > 0)
        assert all_samples(Bakhvalov(compiled), job) == pytest.approx(expected, abs=1e-9)


def test_the_standard_error_is_the_scatter_of_the_means():
    sampler, runs = Bakhvalov(design("bm-max", scheme=1, bits=7)), 1000
    sums = [sampler(Job(level=2, count=400, seed=seed)).moments for seed in range(runs)]
    means = np.array([each.mean for each in sums])
    squares = (means - means.mean()) ** 2
    claimed = np.mean([each.squared_error for each in sums])
    assert abs(squares.mean() - claimed) < 4 * squares.std() / np.sqrt(runs) < 0.25 * claimed
