"""Use a block in an Amaranth design: count how often a normal value passes two deviations."""

from amaranth import Module, Signal
from amaranth.sim import Simulator, SimulatorContext

from bitsde.blocks import Normals

COUNT = 5000

m = Module()
m.submodules.normals = normals = Normals(bits=10, fraction_bits=12)
seen, beyond = Signal(16), Signal(16)
m.d.comb += [normals.seed.eq(1), normals.output.ready.eq(1)]
with m.If(normals.output.valid):
    m.d.sync += [seen.eq(seen + 1), beyond.eq(beyond + (normals.output.payload > 2 << 12))]


async def bench(context: SimulatorContext) -> None:
    (count,) = await context.tick().sample(beyond).until(seen == COUNT)
    print(f"{count / COUNT:.2%} of the values lie above 2; of a normal's, 2.28 % do.")
    assert count == (normals.model(COUNT, seed=1) > 2 << 12).sum()


simulator = Simulator(m)
simulator.add_clock(1e-8)
simulator.add_testbench(bench)
simulator.run()
