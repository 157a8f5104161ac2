"""A core on a memory-mapped bus: the exported RTL behind AXI4-Lite, and the mapping of a file."""

import mmap
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import bitsde
from bitsde.compiler.interface.extras import Extras
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.interface.registers import ABORT, CLEAR_IRQ, IGNORED, MAGIC
from bitsde.link.mapped import MappedFile
from bitsde.sim import verilator
from support import command, design

OPTIONS = {"max_level": 7}
REGISTERS = Extras().registers(design("gbm-max", **OPTIONS))
STATUS, CONTROL = (4 * REGISTERS[name].address for name in ("status", "control"))
RUN = {"seed": 3, "workers": 1, **OPTIONS}


class Rtl:
    """Has the two methods of PYNQ's MMIO. An error on the bus would kill a real process."""

    def __init__(self, model):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self.process, self.starts = subprocess.Popen([model], text=True, **pipes), 0

    def ask(self, letter, offset=0, word=0):
        print(letter, offset, word, file=self.process.stdin, flush=True)
        response, word, self.irq = map(int, self.process.stdout.readline().split())
        assert response == 0, f"SLVERR at {offset:#x}"
        return word

    def read(self, offset):
        if offset == STATUS:
            self.ask("c", word=20_000)
        return self.ask("r", offset)

    def write(self, offset, value):
        assert type(value) is int
        self.starts += (offset, value) == (CONTROL, 1)
        self.ask("w", offset, value)

    def close(self):
        self.process.communicate()


def served(folder, **extras):
    bitsde.verilog("gbm-max", output=folder, name="core", bus="axi4lite", **OPTIONS, **extras)
    own = Path(__file__).with_name("axi_server.cpp"), Path(__file__).parents[2] / "axi_manager.h"
    return closing(Rtl(verilator.model("core", [folder / "core.v", *own])))


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    with served(tmp_path_factory.mktemp("bare")) as core:
        yield core


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    with served(tmp_path_factory.mktemp("full"), queue=512, histogram=True) as core:
        yield core


def both(call, core, **arguments):
    there = call("gbm-max", **RUN, **arguments, backend="board", port=core)
    assert there.link.steps > 0
    return there, call("gbm-max", **RUN, **arguments)


@pytest.mark.parametrize("kind", ["bare", "full"])
def test_an_estimate_is_the_twins(request, kind, tmp_path):
    core = request.getfixturevalue(kind)
    before = core.starts
    there, twin = both(bitsde.estimate, core, eps=1e-2, report=tmp_path / "report.html")
    assert (there.value, there.rmse, there.roundoff) == (twin.value, twin.rmse, twin.roundoff)
    assert (core.starts == before) == (kind == "full")  # the queue starts the jobs


def test_a_sweep_is_the_twins(full):
    there, twin = both(bitsde.sweep, full, eps=3e-2, over={"sigma": [0.1, 0.2, 0.3]})
    assert [(p.value, p.rmse) for p in there.points] == [(p.value, p.rmse) for p in twin.points]


def test_a_distribution_is_the_twins_even_after_a_reset_between_two_jobs(full, monkeypatch):
    write, resets = full.write, [full.starts + 4]

    def with_a_reset(offset, value):
        if full.starts in resets and offset == 4 * REGISTERS["level"].address:
            full.ask("x", resets.pop())
            full.ask("c", word=5000)
        write(offset, value)

    monkeypatch.setattr(full, "write", with_a_reset)
    there, twin = both(bitsde.cdf, full, eps=0.1, interval=(1, 1.6))
    assert not resets
    assert np.array_equal(there.cdf, twin.cdf)


def test_a_core_that_lacks_something_is_refused_without_an_error_on_the_bus(bare):
    where = {"backend": "board", "port": bare}
    with pytest.raises(bitsde.ToolError, match="no histogram"):
        bitsde.cdf("gbm-max", eps=0.1, interval=(1, 2), **RUN, **where)
    with pytest.raises(bitsde.ToolError, match="built with max_level=7"):
        bitsde.estimate("gbm-max", eps=0.1, **where)


@pytest.mark.parametrize("kind", ["bare", "full"])
def test_the_interrupt_rises_at_the_end_and_stays_until_it_is_cleared(request, kind):
    core, job = request.getfixturevalue(kind), Job(level=5, count=100, seed=1)

    def irq_after(writes, clocks):
        for address, word in writes:
            core.write(4 * address, word)
        core.ask("c", word=clocks)
        return core.irq

    core.ask("x")
    start, clear = REGISTERS.job_writes(job), REGISTERS["control"].split(CLEAR_IRQ)
    assert [irq_after([], 5000), irq_after(start, 100), irq_after(clear, 10**5)] == [0, 0, 1]
    assert not core.read(STATUS) & IGNORED
    assert [irq_after([], 10), irq_after(clear, 10), irq_after(start, 10**5)] == [1, 0, 1]
    endless = REGISTERS.job_writes(replace(job, count=2**31))
    assert [irq_after(endless, 100), irq_after(REGISTERS["control"].split(ABORT), 5000)] == [0, 1]


@pytest.mark.parametrize("offset", [0, 0x20, 3 * mmap.PAGESIZE + 4])
def test_a_file_is_mapped_from_its_offset_and_as_far_as_it_is_used(tmp_path, offset):
    file, words = tmp_path / "a@1" / "uio0", np.arange(8 * mmap.PAGESIZE, dtype=np.uint32)
    file.parent.mkdir()
    words.tofile(file)
    with closing(MappedFile(f"mmap:{file}" + f"@{offset:#x}" * bool(offset))) as mapped:
        assert [mapped.read(at) for at in (8, 0x7FFC)] == [offset // 4 + 2, offset // 4 + 0x1FFF]
        mapped.write(0x4000, 0xDEADBEEF)
    words[offset // 4 + 0x1000] = 0xDEADBEEF
    assert (np.fromfile(file, dtype=np.uint32) == words).all()


def run_on(capsys, port, *options):
    return command(
        capsys, "estimate", "gbm-max", "--eps", 0.1, "--backend", "board", "--port", port, *options
    )


@pytest.mark.parametrize(
    ("port", "status", "message"),
    [
        ("mmap:{}", 1, "not a bitsde core"),
        ("mmap:{}@0x100", 1, "the board holds design 0000000000000000"),
        ("mmap:{}@4096", 1, "byte 0x0 cannot be mapped"),
        ("mmap:{}.missing", 1, "No such file"),
        ("mmap:{}@0x2", 2, "multiple of 4"),
        ("mmap:{}@top", 2, "write mmap:PATH or"),
        ("mmap:", 2, "write mmap:PATH or"),
        ("mmap:{} --baud 9600", 2, "--baud is for a serial port"),
    ],
)
def test_a_file_that_holds_no_such_core(capsys, tmp_path, port, status, message):
    words = np.zeros(1024, dtype=np.uint32)
    words[0x40], words[0x43] = MAGIC, 1
    words.tofile(file := tmp_path / "device")
    outcome = run_on(capsys, *port.format(file).split())
    assert (outcome.status, message in outcome.err) == (status, True), outcome.err
    if "not a" in message:  # nothing is written to a stranger's registers
        assert (np.fromfile(file, dtype=np.uint32) == words).all()


def test_a_second_process_cannot_take_the_core(tmp_path):
    (file := tmp_path / "device").write_bytes(bytes(4096))
    arguments = ["levels", "gbm-max", "--levels", "0:0", "--samples", "9", "--backend", "board"]
    with closing(MappedFile(f"mmap:{file}")):
        line = [sys.executable, "-m", "bitsde", *arguments, "--port", f"mmap:{file}"]
        assert "another run holds it" in subprocess.run(line, capture_output=True, text=True).stderr


def test_an_object_of_another_kind_is_refused(tmp_path):
    with pytest.raises(bitsde.InputError, match="an object with read"):
        bitsde.estimate("gbm-max", eps=0.1, backend="board", port=7)
    with (
        (tmp_path / "file").open("w+b") as file,
        pytest.raises(bitsde.InputError, match="must give an integer"),
    ):
        bitsde.estimate("gbm-max", eps=0.1, backend="board", port=file)
