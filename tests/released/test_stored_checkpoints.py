"""Earlier releases' checkpoints give their values, continue to a smaller ε, and lose no sample."""

import json
import shutil
from fractions import Fraction
from functools import partial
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


def test_a_run_with_auto_outlives_its_compiler(tmp_path):
    file = Path(shutil.copy(HERE / "checkpoint-1-auto-barrier.json", tmp_path))
    before, jobs = json.loads(file.read_text())["jobs"], []
    run = partial(bitsde.estimate, "barrier", auto=True, checkpoint=file)

    stored = run(eps=0.1, progress=lambda *told: jobs.append(told))
    assert (stored.converged, stored.design, jobs) == (True, "f879b9a1e573ee55", [])
    assert stored.value == pytest.approx(9.958851235503532, rel=1e-12)

    finer = run(eps=0.02)
    assert finer.design != stored.design
    assert "set aside" in finer.warnings[0]
    assert finer.value == pytest.approx(finer.exact, abs=3 * finer.rmse)
    assert before.items() <= json.loads(file.read_text())["jobs"].items()
    assert run(eps=0.1).value == stored.value


def test_a_sweep_with_auto_outlives_its_compiler(tmp_path):
    file = Path(shutil.copy(HERE / "sweep-checkpoint-1-auto.log", tmp_path))
    before, stored = file.read_bytes(), pytest.approx([12.520806878174149, 7.718438862249254])
    run = partial(bitsde.sweep, "barrier", over={"strike": [95, 105]}, auto=True, checkpoint=file)

    assert [point.value for point in run(eps=0.2).points] == stored
    assert file.read_bytes() == before

    finer = run(eps=0.03)
    assert all(point.converged and point.rmse <= 0.03 for point in finer.points)
    assert "set aside" in finer.warnings[0]
    assert file.read_bytes().startswith(before)
    assert [point.value for point in run(eps=0.2).points] == stored


def test_the_value_of_a_wrong_discretisation_is_not_repeated(tmp_path):
    file = Path(shutil.copy(HERE / "checkpoint-1-auto-window.json", tmp_path))
    before = json.loads(file.read_text())["jobs"]
    for _ in range(2):
        result = bitsde.estimate(HERE / "window.toml", auto=True, eps=0.02, checkpoint=file)
        assert result.value == pytest.approx(0.707861, abs=3 * result.rmse)
        assert "set aside" in result.warnings[0]
    assert before.items() <= json.loads(file.read_text())["jobs"].items()


def test_todays_files_outlive_a_compiler_that_picks_other_methods(tmp_path, monkeypatch):
    def values(eps):
        common = {"eps": eps, "auto": True, "backend": "float", "seed": 1}
        sweep = bitsde.sweep("ou", over={"kappa": [1.1]}, checkpoint=tmp_path / "log", **common)
        return bitsde.estimate("ou", checkpoint=tmp_path / "run", **common).value, sweep.points[
            0
        ].value

    stored = [values(eps) for eps in (0.02, 0.005)]
    monkeypatch.setattr("bitsde.compiler.rewrites.choice._SOBOL_BITS", 12)
    assert [values(eps) for eps in (0.02, 0.005)] == stored
    with pytest.raises(bitsde.InputError, match="not the same bits"):
        bitsde.estimate(
            "ou", eps=0.02, auto=True, bits=12, backend="float", checkpoint=tmp_path / "run"
        )
