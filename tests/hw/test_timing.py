"""Each stated latency is held against the clocks that the simulated component takes."""

import pytest
from amaranth.sim import Simulator

from bitsde.compiler.integer.timing import STAGE_DELAY, schedule
from bitsde.compiler.interface.registers import START
from bitsde.hw.bus.register_access import RegisterAccess
from bitsde.hw.core.core import CONTROL_LATENCY, Core
from bitsde.hw.core.moments import MomentSums
from bitsde.hw.lib.pipeline import Pipeline
from support import design


def small_design():
    return design("bm-max", scheme=1, bits=4, max_level=2)


def clocks_until(component, pulse, output, value):
    """Set the inputs in `pulse` for one clock, and count the clocks until `output` is `value`."""
    seen = []

    async def bench(context):
        for port, level in pulse:
            context.set(port, level)
        for _ in range(30):
            seen.append(context.get(output))
            await context.tick()
            for port, _ in pulse:
                context.set(port, 0)

    simulator = Simulator(component)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    return seen.index(value)


@pytest.mark.parametrize(("inputs", "precision"), [(1, 18), (2, 24), (5, 16), (1, "auto")])
def test_the_sums_are_final_in_time(inputs, precision):
    sums = MomentSums(design("gbm-max", precision=precision), STAGE_DELAY, inputs=inputs)
    fine = sums.inputs[0].fine
    value = 2 ** (len(fine) - 1) - 1
    taken = clocks_until(sums, [(fine, value)], sums.sum_of_squares, value**2)
    # One sample causes no carry, so all that remains of the latency is the time allowed for those.
    assert taken == sums.at.added < sums.latency


def test_busy_follows_a_start():
    core = Core(small_design())
    bus, address = core.bus, core.registers["control"].address
    pulse = [(bus.address, address), (bus.write_data, START), (bus.write, 1)]
    assert clocks_until(core, pulse, core.busy, 1) == CONTROL_LATENCY


@pytest.mark.parametrize(("output", "clocks"), [("done", RegisterAccess.LATENCY), ("busy", 1)])
def test_an_access_is_busy_at_once_and_done_in_time(output, clocks):
    access = RegisterAccess(small_design())
    pulse = [(access.address, access.registers["control"].address), (access.write_data, START)]
    pulse += [(access.start, 1), (access.write, 1), (access.strobes, 0b1111)]
    assert clocks_until(access, pulse, getattr(access, output), 1) == clocks


def test_a_small_table_is_read_late_and_its_address_waits():
    program = design("gbm-max").scheme.wide_table
    early, late = schedule(program).stages, Pipeline(program).timing.stages
    moved = [value for value in early if late[value] != early[value]]
    assert moved
    for table in moved:
        users = [late[each] for each in late if table in each.args]
        assert (table.op, late[table]) == ("lookup", min(users) - 1)
