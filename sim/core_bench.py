"""The cocotb bench for the whole core. It runs jobs, and records each sample and the sums."""

from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, FallingEdge

from .cocotb_runner import read_plan, write_findings


@cocotb.test()
async def run_jobs(dut: Any) -> None:
    plan, findings = read_plan(), []
    ports = [getattr(dut, f"samples__{index}") for index in range(plan["ports"])]

    async def access(strobe: Any, address: int, word: int = 0) -> int:
        dut.bus__address.value, dut.bus__write_data.value, strobe.value = address, word, 1
        for _ in range(plan["bus_latency"]):
            await FallingEdge(dut.clk)
            strobe.value = 0
        return int(dut.bus__read_data.value)

    dut.rst.value = 1
    dut.bus__address.value = dut.bus__write_data.value = 0
    dut.bus__write.value = dut.bus__read.value = 0
    Clock(dut.clk, 10, unit="ns").start()
    await ClockCycles(dut.clk, 2, rising=False)
    dut.rst.value = 0

    for job in plan["jobs"]:
        for address, word in job["writes"]:
            await access(dut.bus__write, address, word)
        samples = []
        for _ in range(job["clock_limit"]):
            await FallingEdge(dut.clk)
            samples += [sample for port in ports if (sample := int(port.value)) & 1]
            if not dut.busy.value:
                break
        assert not dut.busy.value, f"the core is still busy after {job['clock_limit']} clocks"
        words = [await access(dut.bus__read, address) for address in plan["results"]]
        findings.append({"samples": samples, "words": words})
    write_findings(findings)
