import subprocess

from amaranth.sim import Simulator

import bitsde
from bitsde.compiler.interface.histogram import FIRST_BIN, Bins, Readout
from bitsde.compiler.interface.jobs import Job
from bitsde.reference.cdf.binning import Binned
from bitsde.reference.kernels.samplers import Twin
from support import command, scalar_problem


def test_the_exported_files_have_the_histogram(capsys, tmp_path):
    options = ("--histogram", "--bus", "axi4lite", "--scheme", 1, "--bits", 4)
    assert command(capsys, "verilog", "bm-max", "-o", tmp_path, *options).status == 0
    for suffix in ("v", "h", "svd", "md"):
        assert "bin_origin" in (tmp_path / f"bitsde_core.{suffix}").read_text().lower()
    subprocess.run(["cc", "-fsyntax-only", tmp_path / "bitsde_core.h"], check=True)


def test_the_counts_can_be_read_over_wishbone():
    core = bitsde.core(scalar_problem(initial=0), scheme=1, bits=4, bus="wishbone", histogram=True)
    bus, bins, job = core.bus, Bins(-1, 0.25, 8), Job(level=1, count=30, seed=1)
    readout = Readout(core.registers, bins)

    async def access(context, address, word=None):
        for name, value in {"adr": address, "we": word is not None, "dat_w": word or 0}.items():
            context.set(getattr(bus, name), value)
        return await context.tick().sample(bus.dat_r, bus.err).until(bus.ack | bus.err)

    async def bench(context):
        await context.tick().until(~core.busy)
        for signal in (bus.cyc, bus.stb, bus.sel):
            context.set(signal, -1)
        for write in [*readout.writes, *core.registers.job_writes(job)]:
            await access(context, *write)
        context.set(bus.stb, 0)
        await context.tick().until(~core.busy)
        context.set(bus.stb, 1)
        answers = {address: await access(context, address) for address in readout.addresses}
        assert not any(error for _, error in answers.values())
        found = readout.below({address: word for address, (word, _) in answers.items()}, total=0)
        assert found.tolist() == Binned(Twin(core.design), bins)(job).below.tolist()
        assert (await access(context, FIRST_BIN, 1))[1]

    simulator = Simulator(core)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
