"""Checkpoints that version 0.1.0 wrote continue to a smaller ε, and lose none of their samples."""

import json
import shutil
from fractions import Fraction
from pathlib import Path

import pytest

import bitsde

HERE = Path(__file__).parent
STORED = [("gbm-max", {}), ("barrier", {"shift": True}), ("heston", {"scheme": 1})]


def power_sums(entry):
    """The count, the sum and the sum of squares."""
    return [Fraction(each) for each in entry["moments"][:3]]


@pytest.mark.parametrize(("problem", "options"), STORED)
def test_a_stored_run_continues_from_its_samples(tmp_path, problem, options):
    file = Path(shutil.copy(Path(__file__).with_name(f"checkpoint-1-{problem}.json"), tmp_path))
    before = json.loads(file.read_text())
    (stored,) = before["finished"]

    result = bitsde.estimate(problem, eps=stored["eps"] / 2, checkpoint=file, **options)

    assert result.converged
    assert result.seed == before["seed"]
    after = json.loads(file.read_text())
    terms = after["finished"][-1]["terms"]
    kept = terms.keys() & stored["terms"].keys()
    assert kept
    # A job's key is its term's key, its stream and its count. However many jobs the estimator
    # adds, they take new streams, and each term is the stored one plus these jobs.
    added = {key: job for key, job in after["jobs"].items() if key not in before["jobs"]}
    for term in kept:
        start = stored["terms"][term]
        jobs = {key: job for key, job in added.items() if key.startswith(f"{term} ")}
        assert all(int(key.split()[-2]) >= start["jobs"] for key in jobs)
        parts = map(power_sums, [start, *jobs.values()])
        assert power_sums(terms[term]) == [sum(each) for each in zip(*parts, strict=True)]


@pytest.mark.parametrize(("problem", "options"), STORED)
def test_a_stored_run_needs_no_more_samples_for_its_own_accuracy(tmp_path, problem, options):
    file = Path(shutil.copy(Path(__file__).with_name(f"checkpoint-1-{problem}.json"), tmp_path))
    before = json.loads(file.read_text())
    (stored,) = before["finished"]
    value = sum(total / count for count, total, _ in map(power_sums, stored["terms"].values()))

    for _ in range(2):
        result = bitsde.estimate(problem, eps=stored["eps"], checkpoint=file, **options)
        assert (result.converged, result.value) == (True, pytest.approx(float(value), rel=1e-12))
        assert json.loads(file.read_text())["jobs"] == before["jobs"]


def test_samples_from_a_grid_without_its_date_are_set_aside_with_a_message(tmp_path):
    file = shutil.copy(HERE / "checkpoint-1-switch.json", tmp_path)
    stored = json.loads(Path(file).read_text())["jobs"]
    result = bitsde.estimate(HERE / "switch.toml", eps=0.2, checkpoint=file)
    assert any("set aside" in warning for warning in result.warnings)
    assert result.value == pytest.approx(3, abs=3 * result.standard_error)
    assert stored.items() <= json.loads(Path(file).read_text())["jobs"].items()


def test_a_stored_run_with_sobol_points_and_events_is_whole(tmp_path):
    file = Path(shutil.copy(HERE / "checkpoint-1-dated.json", tmp_path))
    before = json.loads(file.read_text())["jobs"]
    result = bitsde.estimate(HERE / "dated.toml", auto=True, eps=0.05, checkpoint=file)
    assert result.value == pytest.approx(5.923694410006268, rel=1e-12)
    assert json.loads(file.read_text())["jobs"] == before


def test_a_stored_sweep_is_whole(tmp_path):
    file = Path(shutil.copy(HERE / "sweep-checkpoint-1.log", tmp_path))
    before = file.read_bytes()
    over = {"dividend": [0, 0.04]}
    result = bitsde.sweep(HERE / "dated.toml", over=over, eps=0.5, checkpoint=file)
    values = [point.value for point in result.points]
    assert values == pytest.approx([7.294413728383072, 4.831185634170635], rel=1e-12)
    assert file.read_bytes() == before
