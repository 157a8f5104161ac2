"""The bound that `verify` applies to the distance from float64."""

import pytest

from bitsde.compiler.interface.jobs import Job
from bitsde.reference.models.integer_model import job_samples
from bitsde.reference.models.roundoff_bound import check_bound
from support import command, design, problem_text, scalar_problem


def judged(built, level):
    job = Job(level=level, count=40, seed=1, coupled=False)
    return check_bound(built, job, job_samples(built, job))


SOUND = {
    "a digital": {"value": "1000 * (final(x) > 1)"},
    "a tie in every sample": {"drift": "1 / 3", "diffusion": "0", "value": "final(x) >= 4 / 3"},
    "absorption": {"state": "boundary = { absorb = [0.3, 1.7] }", "value": "exit_time(x, 0.3, 2)"},
    "a small difference": {"initial": 4e4, "diffusion": "1e-3 * x", "value": "final(x) - 4e4"},
}


@pytest.mark.parametrize("name", SOUND)
def test_sound_formats_pass(name):
    assert judged(design(scalar_problem(**SOUND[name])), 5).passed


@pytest.mark.parametrize("name", ["barrier", "heston", "lookback"])
def test_the_built_in_problems_closest_to_the_bound_pass(name):
    assert judged(design(name), 4).beyond == 0


def test_no_bound_applies_to_unstable_levels_or_chosen_fraction_bits():
    assert judged(design(scalar_problem(drift="-50 * x")), 4) is None
    assert judged(design("ou", fraction_bits=4), 4) is None


def test_a_loss_of_precision_fails_verify(tmp_path, capsys):
    """A range of 10¹⁵ leaves the state no bits for its increments."""
    (tmp_path / "p.toml").write_text(problem_text(state="range = [-1e15, 1e15]"))
    options = ("--sim", "icarus", "--levels", "2:2", "--samples", 10, "--max-level", 4, "--seed", 1)
    outcome = command(capsys, "verify", tmp_path / "p.toml", *options, "--json")
    assert (outcome.status, outcome.json["mismatches"], outcome.json["passed"]) == (1, 0, False)
    assert "further from float64 than the bound" in outcome.err
