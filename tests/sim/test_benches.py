from dataclasses import replace

import pytest

import bitsde
from bitsde.sim import core_check
from bitsde.sim.block_checks import block_benches
from support import command, design

BLOCKS = [(2, name) for name in block_benches(design("cir-positive"), 0)]
BLOCKS += [(1, "increments"), (1, "normal table 1")]


@pytest.mark.parametrize("simulator", ["icarus", "verilator"])
@pytest.mark.parametrize(("scheme", "block"), BLOCKS)
def test_each_block_equals_its_model(scheme, block, simulator):
    bench = block_benches(design("cir-positive", scheme=scheme), seed=1)[block]()
    assert bench.mismatches(simulator) == []


def test_a_block_bench_notices_a_late_answer():
    bench = block_benches(design("ou"), seed=1)["LFSR"]()
    assert replace(bench, latency=bench.latency + 1).mismatches("icarus")


@pytest.mark.parametrize("simulator", ["icarus", "verilator"])
def test_the_core_equals_the_model_and_leaves_a_trace(simulator, tmp_path):
    waves = tmp_path / "the core.vcd"
    result = bitsde.verify("gbm-max", sim=simulator, samples=23, seed=1, lanes=3, waves=waves)
    assert (result.compared, result.mismatches) == (7 * 23, 0)
    assert all(0 < level.rms_distance <= level.max_distance < 1e-3 for level in result.levels)
    assert "$var" in waves.read_text()


def test_a_mismatch_names_the_level_the_sample_and_both_values(capsys, monkeypatch):
    true_samples, told = core_check.job_samples, []

    def off_by_one(built, job):
        samples = true_samples(built, job)
        fine = samples.all_fine.copy()
        fine[0, 7] += 1
        told.append(
            f"level 3, sample 7: fine is {fine[0, 7] - 1} in RTL, {fine[0, 7]} in the model"
        )
        return replace(samples, all_fine=fine)

    monkeypatch.setattr(core_check, "job_samples", off_by_one)
    outcome = command(capsys, "verify", "bm-max", "--sim", "icarus", "--levels", "3:3")
    assert outcome.status == 1
    assert told[0] in outcome.err
