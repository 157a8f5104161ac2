"""In the plain layout, a design keeps its hash and a seed its samples from release to release.

Each line of integers.jsonl is what `levels(problem, samples=50, seed=1, **options)` returned in the
first release with those options. An entry of its `sums` is a level, its `sum` and its
`sum_of_squares`. Lines may be added, but none may change.
"""

import json
from pathlib import Path

import pytest

import bitsde
from bitsde.compiler.interface.jobs import Job
from bitsde.reference.models.integer_model import job_samples
from support import design

SAMPLES, SEED = 50, 1
CASES = {
    "-".join([case["problem"], *(f"{key}={value}" for key, value in case["options"].items())]): case
    for case in map(json.loads, Path(__file__).with_name("integers.jsonl").read_text().splitlines())
}


def model_sums(compiled, level):
    samples = job_samples(compiled, Job(level=level, count=SAMPLES, seed=SEED))
    differences = (samples.fine - samples.coarse).tolist()
    return [level, sum(differences), sum(each * each for each in differences)]


@pytest.mark.parametrize("name", CASES)
def test_the_design_and_its_sums_are_the_released_ones(name):
    """The integer model stands in for the twin, which would have to be compiled for each case."""
    case = CASES[name]
    compiled = design(case["problem"], **case["options"])
    assert not compiled.options.is_dense
    assert (compiled.digest, compiled.first_level) == (case["design"], case["first_level"])
    assert [model_sums(compiled, level) for level, *_ in case["sums"]] == case["sums"]


@pytest.mark.parametrize("name", ["gbm-max-scheme=2", "heston-scheme=1"])
def test_levels_returns_the_released_integers(name):
    case = CASES[name]
    levels = case["first_level"], case["sums"][-1][0]
    result = bitsde.levels(
        case["problem"], levels=levels, samples=SAMPLES, seed=SEED, **case["options"]
    )
    found = {row.level: [row.level, row.sum, row.sum_of_squares] for row in result.levels}
    assert result.design == case["design"]
    assert [found[level] for level, *_ in case["sums"]] == case["sums"]
