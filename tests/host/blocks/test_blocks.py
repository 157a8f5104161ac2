"""The public blocks. Their exported benches compare them with these models under Icarus."""

import numpy as np
import pytest
from amaranth.sim import Simulator
from scipy import stats

import bitsde
from bitsde.blocks import Normals, RandomBits, Scheme2Increments
from bitsde.reference.models.interpreter import run
from support import command

COUNT = 2**16


def test_a_stream_gives_a_value_on_every_clock_in_amaranths_simulator():
    block, seen = Normals(bits=10), []

    async def bench(context):
        context.set(block.seed, 7)
        context.set(block.output.ready, 1)
        await context.tick().until(block.output.valid)
        for _ in range(50):
            assert context.get(block.output.valid)
            seen.append(context.get(block.output.payload))
            await context.tick()

    simulator = Simulator(block)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    assert seen == block.model(51, seed=7)[1:].tolist()


def test_the_normal_values_are_the_quantiles_of_the_words():
    words, values = (each.model(COUNT, seed=3) for each in (RandomBits(), Normals(bits=32)))
    assert np.abs(values / 2**12 - stats.norm.ppf((words + 0.5) / 2**32)).max() <= 2**-12


@pytest.mark.parametrize("fraction_bits", [4, 12])
def test_the_codes_of_the_normal_block_pass_a_chi_squared_test(fraction_bits):
    """Every code within three deviations is a class, and each tail one more."""
    last, count = 3 * 2**fraction_bits, 2**22
    words = np.random.default_rng(5).integers(0, 2**32, count)  # the LFSR's model would be slow
    codes = run(Normals(bits=32, fraction_bits=fraction_bits)._table, {"word": words})["value"]
    edges = stats.norm.cdf((np.arange(-last, last) + 0.5) / 2**fraction_bits)
    seen = np.bincount(codes.clip(-last, last) + last)
    assert stats.chisquare(seen, count * np.diff([0, *edges, 1])).pvalue > 1e-3
    assert np.mean(codes % 2) == pytest.approx(0.5, abs=4 * 0.5 / count**0.5)


def test_each_path_of_scheme_2_is_a_walk_with_a_coarse_one_beside_it():
    """4,096 paths know a variance to 2.2 %."""
    steps = Scheme2Increments(level=5).model(COUNT, seed=1)
    paths = np.concatenate([steps[steps["path"] == n].reshape(-1, 16) for n in range(8)])
    assert (paths["last"] == [0] * 15 + [1]).all()
    fine = (paths["first"] + paths["second"]).cumsum(axis=1) / 2**12 / 32**0.5
    coarse = paths["coarse"].cumsum(axis=1) / 2**12 / 16**0.5
    assert fine.var(axis=0) == pytest.approx(np.arange(1, 17) / 16, rel=4 * 0.022)
    assert (fine - coarse).std() < 0.1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("gauss", "unknown"),
        ("lfsr --bits 8", "takes no --bits"),
        ("normal --bits 33", "--bits must be a whole number from 1 to 32"),
        ("scheme2 --level 15", "from 1 to 14"),
        ("normal --name output", "reserves it"),
        ("normal --name seed", "one of the ports"),
    ],
)
def test_bad_input_writes_nothing(capsys, tmp_path, arguments, message):
    outcome = command(capsys, "block", *arguments.split(), "-o", tmp_path)
    assert (outcome.status, list(tmp_path.iterdir())) == (2, [])
    assert message in outcome.err


def test_a_bad_seed_is_refused():
    with pytest.raises(bitsde.InputError, match="seed"):
        RandomBits.model(None, 1, seed=-1)
