import numpy as np
from amaranth.sim import Simulator

from bitsde.hw.core.bin_counters import BinCounters


def test_hits_at_every_distance_are_counted_and_taking_empties_the_bins():
    counters, random, used = BinCounters(), np.random.default_rng(1), [0, 1, 512, 1023]

    async def take(context, index):
        context.set(counters.take, {"valid": 1, "bin": index})
        await context.tick()
        context.set(counters.take.valid, 0)
        await context.tick().repeat(counters.LATENCY - 1)
        return context.get(counters.count)

    async def bench(context):
        for _ in range(2):
            bins, valid = random.choice(used, 400), random.random(400) < 0.8
            for index, is_valid in zip(bins.tolist(), valid.tolist(), strict=True):
                context.set(counters.hit, {"valid": is_valid, "bin": index})
                await context.tick()
            context.set(counters.hit.valid, 0)
            for index in used:
                assert await take(context, index) == np.sum(valid & (bins == index))

    simulator = Simulator(counters)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
