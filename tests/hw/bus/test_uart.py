import pytest
from amaranth import Module
from amaranth.lib.fifo import SyncFIFO
from amaranth.sim import Simulator

from bitsde.hw.bus.uart import Receiver, Transmitter

BYTES = [0x00, 0xFF, 0x55, 0x80, 0x01]


@pytest.mark.parametrize(("sending", "receiving"), [(4, 4), (5, 5), (24, 24), (33, 34), (35, 34)])
def test_bytes_arrive_back_to_back_even_at_3_percent_off(sending, receiving):
    m = Module()
    m.submodules.sender = sender = Transmitter(sending)
    m.submodules.receiver = receiver = Receiver(receiving)
    m.submodules.seen = seen = SyncFIFO(width=8, depth=8)
    m.d.comb += receiver.line.eq(sender.line)
    m.d.comb += [seen.w_data.eq(receiver.bytes.payload), seen.w_en.eq(receiver.bytes.valid)]
    received = []

    async def bench(context):
        context.set(sender.bytes.valid, 1)
        for byte in BYTES:
            context.set(sender.bytes.payload, byte)
            await context.tick().until(sender.bytes.ready)
        context.set(sender.bytes.valid, 0)
        await context.tick().repeat(12 * sending)
        context.set(seen.r_en, 1)
        while context.get(seen.r_rdy):
            received.append(context.get(seen.r_data))
            await context.tick()

    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    assert received == BYTES
