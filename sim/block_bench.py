"""The cocotb bench for one component.

It applies one row of inputs on each clock, and records the outputs.
"""

from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge

from .cocotb_runner import read_plan, write_findings


@cocotb.test()
async def apply_rows(dut: Any) -> None:
    plan = read_plan()
    inputs = [(getattr(dut, name), column) for name, column in plan["inputs"].items()]
    outputs: dict[str, list[int | None]] = {name: [] for name in plan["outputs"]}
    dut.rst.value = 0
    for port, _ in inputs:
        port.value = 0
    Clock(dut.clk, 10, unit="ns").start()
    for clock in range(plan["clocks"]):
        await FallingEdge(dut.clk)
        for name, column in outputs.items():
            value = getattr(dut, name).value
            column.append(int(value) if value.is_resolvable else None)
        for port, values in inputs:
            port.value = values[clock] % 2 ** len(port) if clock < len(values) else 0
    write_findings(outputs)
