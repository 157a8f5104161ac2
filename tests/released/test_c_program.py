"""A C program for the header of version 0.1.0 compiles against today's, and drives today's RTL."""

import ctypes
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

import bitsde
from bitsde.compiler.interface.extras import Extras
from bitsde.sim.harness import Harness
from support import design

READ = ctypes.CFUNCTYPE(ctypes.c_uint32, ctypes.c_void_p, ctypes.c_uint32)
WRITE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_uint32, ctypes.c_uint32)
RESULTS = [0.02274078369140625, 0.002748323521504033, 11922720, 1186162688]


def run_program(folder, bus):
    source = Path(__file__).with_name("program.c")
    flags = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC", "-I."]
    subprocess.run(["cc", *flags, source, "-lm", "-o", "program.so"], cwd=folder, check=True)
    read = READ(lambda _, offset: bus.read([offset // 4])[offset // 4])
    write = WRITE(lambda _, offset, word: bus.write([(offset // 4, word)]))
    results = (ctypes.c_double * 4)()
    assert ctypes.CDLL(folder / "program.so").program(read, write, results) == 0
    return list(results)


@pytest.mark.parametrize("queue", [0, 512])
def test_the_program_gets_the_sums_that_it_got_then(tmp_path, queue):
    bitsde.verilog("gbm-max", output=tmp_path, name="gbm", queue=queue)
    with closing(Harness(design("gbm-max"), "verilator", extras=Extras(queue_words=queue))) as bus:
        assert run_program(tmp_path, bus) == RESULTS
