import json
import signal
import subprocess
import sys
from functools import partial
from itertools import count

import pytest
from heston_cases import CASES, tables

import bitsde
from bitsde.sampling import checkpoint
from support import command

# Dies without warning in the middle of the run, once the journal has been saved after every job.
KILLED_RUN = """
import itertools, os, signal, sys, bitsde, bitsde.sampling.checkpoint
bitsde.sampling.checkpoint._SECONDS_BETWEEN_SAVES = 0
calls = itertools.count()
def progress(*_):
    if next(calls) == 30:
        os.kill(os.getpid(), signal.SIGKILL)
bitsde.estimate("ou", eps=1e-3, checkpoint=sys.argv[1], progress=progress)
"""


def essence(result):
    return result.value, result.rmse, result.levels, result.seed


def counted(**options):
    """The result, and the number of jobs that really ran."""
    jobs = []
    result = bitsde.estimate("ou", progress=lambda *told: jobs.append(told), **options)
    return result, len(jobs)


def test_a_killed_run_resumes_to_the_same_result(tmp_path):
    file = tmp_path / "run.json"
    killed = subprocess.run([sys.executable, "-c", KILLED_RUN, file], check=False)
    assert killed.returncode == -signal.SIGKILL
    recorded = len(json.loads(file.read_text())["jobs"])
    resumed, rest = counted(eps=1e-3, checkpoint=file, lanes=4)
    whole, jobs = counted(eps=1e-3, seed=resumed.seed)
    assert essence(resumed) == essence(whole)
    assert (recorded, rest) == (30, jobs - 30)


def test_a_finished_run_goes_on_to_a_smaller_eps(tmp_path):
    file = tmp_path / "run.json"
    first, _ = counted(eps=2e-3, checkpoint=file, seed=1)
    finer, _ = counted(eps=1e-3, checkpoint=file)
    assert finer.converged
    assert abs(finer.value - finer.exact) < 4e-3
    sampled = 0
    for key in json.loads(file.read_text())["jobs"]:
        _, level, *_, samples = key.split()
        sampled += int(samples) << int(level)
    assert first.steps < sampled == finer.steps  # no sample was wasted or counted twice
    for earlier in (first, finer):
        again, jobs = counted(eps=earlier.eps, checkpoint=file)
        assert (essence(again), jobs) == (essence(earlier), 0)


def test_sobol_points_resume_and_go_on_to_a_smaller_eps(tmp_path):
    options, calls = {"auto": True, "seed": 1, "checkpoint": tmp_path / "run.json"}, count()

    def interrupt(*_):
        if next(calls) == 100:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        bitsde.estimate("ou", eps=2e-3, progress=interrupt, **options)
    resumed, rest = counted(eps=2e-3, **options)
    whole, jobs = counted(eps=2e-3, auto=True, seed=1)
    assert (essence(resumed), rest) == (essence(whole), jobs - 100)
    finer, _ = counted(eps=5e-4, **options)
    assert abs(finer.value - finer.exact) < 3 * 5e-4
    again, jobs = counted(eps=5e-4, **options)
    assert (essence(again), jobs) == (essence(finer), 0)


@pytest.mark.parametrize(
    ("arguments", "change", "message"),
    [
        ("bm-max", None, "not the same problem"),
        ("ou --set sigma=1.1", None, "not the same parameters"),
        ("ou --scheme 1", None, "not the same scheme"),
        ("ou --backend float", None, "not the same arithmetic"),
        ("ou --seed 2", None, "not the same seed"),
        ("ou", lambda text: text[:-20], "is damaged"),
        ("ou", lambda text: text.replace('"overflows": 0', '"overflows": 1', 1), "is damaged"),
        ("ou", lambda text: "[1, 2]", "no bitsde checkpoint"),
        ("ou", lambda text: text.replace('"version": 1', '"version": 2'), "needs a later bitsde"),
    ],
)
def test_another_runs_file_is_refused_and_left_untouched(
    capsys, tmp_path, arguments, change, message
):
    file = tmp_path / "run.json"
    bitsde.estimate("ou", eps=0.1, seed=1, checkpoint=file)
    file.write_text(before := (change or str)(file.read_text()))
    outcome = command(capsys, "estimate", *arguments.split(), "--eps", 0.1, "--checkpoint", file)
    assert (outcome.status, file.read_text()) == (2, before)
    assert message in outcome.err


def test_a_run_that_leaves_out_levels_and_the_core_outlives_its_rules(tmp_path, monkeypatch):
    file = tmp_path / "run.json"
    run = partial(bitsde.estimate, tables(CASES[4]), auto=True, seed=1, checkpoint=file)
    first = run(eps=0.02)
    assert [(each.level > 0, each.backend) for each in first.levels] == [(True, "float")]
    assert abs(first.value - CASES[4].price) < 3 * 0.02
    jobs = json.loads(file.read_text())["jobs"]

    monkeypatch.setattr(checkpoint, "RULES", checkpoint.RULES + 1)
    later = run(eps=0.02)
    assert (later.value, later.levels) == (pytest.approx(first.value, rel=1e-12), first.levels)
    assert json.loads(file.read_text())["jobs"] == jobs
    finer = run(eps=0.015)
    assert finer.converged
    assert abs(finer.value - CASES[4].price) < 3 * 0.015


def test_a_long_run_leaves_the_twin_unless_that_is_named_and_its_checkpoint_holds(tmp_path):
    case, file = CASES[8], tmp_path / "run.json"
    run = partial(bitsde.estimate, tables(case), auto=True, seed=1)
    named, first = run(eps=0.006, backend="twin"), run(eps=0.006, checkpoint=file)
    assert [{x.backend for x in each.levels} for each in (named, first)] == [{"twin"}, {"float"}]
    jobs = json.loads(file.read_text())["jobs"]
    assert run(eps=0.006, checkpoint=file).value == first.value
    assert json.loads(file.read_text())["jobs"] == jobs
    for each in (named, first, run(eps=0.004, checkpoint=file)):
        assert (each.converged, each.warnings) == (True, [])
        assert abs(each.value - case.price) < 3 * each.eps + case.precision


def test_a_named_back_end_warns_of_levels_that_it_has_left_to_float64():
    result = bitsde.estimate(tables(CASES[4]), eps=0.02, auto=True, seed=1, backend="twin")
    assert "ran in float64" in result.warnings[0]


def test_a_first_level_is_given_on_the_command_line(capsys):
    flags = ["estimate", "ou", "--eps", 0.01, "--seed", 1, "--first-level", 3, "--json"]
    result = command(capsys, *flags).json
    assert result["levels"][0]["level"] == 3
    assert abs(result["value"] - result["exact"]) < 3 * 0.01
    refused = command(capsys, *flags, "--algorithm", "single-level")
    assert (refused.status, "has no --first-level" in refused.err) == (2, True)
