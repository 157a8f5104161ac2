"""Compiles a kernel for this processor, caches it, and calls it."""

import ctypes
import os
import platform
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from bitsde.base.cache import cached
from bitsde.base.patience import still
from bitsde.base.subprocesses import run_tool
from bitsde.compiler.design import Design
from bitsde.compiler.interface.jobs import GENERATOR_BITS, Job
from bitsde.compiler.noise.bit_layout import Blocks, words_per_draw

from .assembly import BLOCKS_AT_ONCE

# Products and sums are not fused, so that float64 results are the same on every processor.
_FLAGS = "-O3 -shared -fPIC -fwrapv -fno-math-errno -fno-trapping-math -ffp-contract=off"
_NATIVE_FLAGS = {"x86_64": "-march=native -mtune=generic -mprefer-vector-width=512"}
_GCC_FLAGS = ["-fschedule-insns", "-fsched-pressure"]  # interleave the fine and the coarse steps
# The first two turn a step's choices into branches, which the vectoriser cannot always undo. The
# others compile a step several times.
_GCC_FLAGS += ["-fno-tree-pre", "-fno-thread-jumps", "-fno-unswitch-loops"]
_GCC_FLAGS += ["--param=vect-epilogues-nomask=0"]
_MOST_STEPS_AT_ONCE = 2**26  # a call cannot be interrupted, so it is kept short


@dataclass(frozen=True)
class Part:
    """What one call of a kernel returns, for some of a job's blocks.

    Only the twin's kernel fills in `total` and `squares`.
    """

    count: int
    total: int
    squares: int
    overflows: int
    fault_mask: int
    values: np.ndarray  # a row for the fine paths, and one for the coarse


def run_kernel(
    source: str, design: Design, job: Job, fine: np.ndarray, coarse: np.ndarray, *, values: bool
) -> Iterator[Part]:
    """Run `job` on the kernel with this C `source`, and yield its result in parts.

    `fine` and `coarse` are the coefficients of the two paths. With `values`, each part also holds
    the functional's value on every path.
    """
    kernel = library(source).run
    keys = [word for generator in range(2**GENERATOR_BITS) for word in job.key(generator)]
    long_draws = words_per_draw(design.scheme.draw_bits(job.level)) > 1
    takes_points = design.options.sobol and job.asks_for_points
    settings = [job.level, job.has_coarse_path, long_draws, takes_points]
    fine, coarse = np.append(fine, 0), np.append(coarse, 0)  # C has no empty arrays
    for blocks in _calls(design, job, values=values):
        place = blocks.size, blocks.first, blocks.first_sample, (count := blocks.count)
        request = np.array([*keys, *settings, *place], dtype=np.uint32)
        sums, samples = np.zeros(5, dtype=np.uint64), np.empty((2, count if values else 0))
        arrays = (request, fine, coarse, sums)
        if not kernel(*(each.ctypes for each in arrays), samples.ctypes if values else None):
            raise MemoryError
        low, high, overflows, faults = sums[1:].tolist()
        yield Part(
            count, int(sums.view(np.int64)[0]), low + (high << 32), overflows, faults, samples
        )


def _calls(design: Design, job: Job, *, values: bool) -> Iterator[Blocks]:
    """The blocks of each call. It fills the vectors once if it must store its `values`."""
    for run in design.blocks(job.level, job.count):
        most = BLOCKS_AT_ONCE * run.size
        most *= 1 if values else max(1, _MOST_STEPS_AT_ONCE // (most << job.level))
        for done in range(0, run.count, most):
            first, count = run.first + done // run.size, min(most, run.count - done)
            yield Blocks(first, run.first_sample + done, run.size, count)


@cache
def library(source: str) -> ctypes.CDLL:
    """Compile `source`, unless it is in the cache, and load it."""
    flags = os.environ.get("BITSDE_CFLAGS", _NATIVE_FLAGS.get(platform.machine(), ""))
    command = [*os.environ.get("CC", "cc").split(), *_FLAGS.split(), *flags.split()]

    def build(folder: Path) -> None:
        (folder / "kernel.c").write_text(source)
        run_tool([command[0], "--version"], folder, log="compiler.txt")
        is_gcc = "Free Software Foundation" in (folder / "compiler.txt").read_text()
        own = _GCC_FLAGS if is_gcc else []
        with still("compiling a kernel"):
            run_tool([*command, *own, "kernel.c", "-o", "kernel.so", "-lm"], folder)

    folder = cached("kernels", (source, command, _GCC_FLAGS, _processor()), build)
    return ctypes.CDLL(str(folder / "kernel.so"))


def _processor() -> str:
    """The processor's features. They are part of the cache's key, as machines may share a cache."""
    try:
        with open("/proc/cpuinfo") as lines:
            return next((line for line in lines if line.startswith(("flags", "Features"))), "")
    except OSError:
        return f"{platform.node()} {platform.machine()}"
