"""A cocotb bench of your own, for the Gaussian source. Run this file to simulate with Icarus."""

import tempfile
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

import bitsde
from bitsde.blocks import Normals

SEED, BITS, COUNT = 42, 24, 500


@cocotb.test()
async def the_values_are_the_models(dut: Any) -> None:
    dut.seed.value, dut.rst.value, dut.output__ready.value = SEED, 1, 1
    Clock(dut.clk, 10, unit="ns").start(start_high=False)
    await ClockCycles(dut.clk, 2)
    dut.rst.value = 0

    values = []
    while len(values) < COUNT:
        await RisingEdge(dut.clk)
        if dut.output__valid.value:
            values.append(dut.output__payload.value.to_signed())
    assert values == Normals(bits=BITS).model(COUNT, seed=SEED).tolist()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        source = bitsde.block("normal", bits=BITS, name="normals", output=folder).files[0]
        runner, place = get_runner("icarus"), {"hdl_toplevel": "normals", "build_dir": folder}
        runner.build(sources=[source], timescale=("1ns", "1ps"), **place)
        tests, failures = get_results(runner.test(test_module=Path(__file__).stem, **place))
    assert (tests, failures) == (1, 0)
