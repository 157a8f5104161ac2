import pytest
from amaranth.sim import Simulator

from bitsde.hw.lib.delay import Delay


@pytest.mark.parametrize("clocks", [1, 4, 5, 8, 19, 33, 53])
@pytest.mark.parametrize("width", [6, 30], ids=["narrow", "wide"])
def test_the_output_is_the_input_of_long_ago(width, clocks):
    line, seen = Delay("count", width, clocks), []

    async def bench(context):
        for value in range(1, 60):
            context.set(line.input, value)
            seen.append(context.get(line.output))
            await context.tick()

    simulator = Simulator(line)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    assert seen == [0] * clocks + list(range(1, 60 - clocks))
