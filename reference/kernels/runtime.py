"""Compiles a kernel for this processor, caches it, and calls it."""

import ctypes
import os
import platform
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from bitsde.base.cache import cached
from bitsde.base.patience import still
from bitsde.base.subprocesses import run_tool
from bitsde.compiler.design import Design
from bitsde.compiler.fixed.datapath import fault_names
from bitsde.compiler.interface.jobs import FLOAT_STREAMS, Job
from bitsde.compiler.interface.sums import Moments, Sums
from bitsde.compiler.noise.bit_layout import Blocks, words_per_draw

from .assembly import BLOCKS_AT_ONCE, COLUMNS, PADDING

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
class Kernel:
    """A design's C `source`, with the coefficients of the fine and the coarse path on one level.
    `faults` has the texts of its faults, and it `splits` paths as splitting.c describes. Each
    method yields its result in parts."""

    source: str
    design: Design
    fine: np.ndarray
    coarse: np.ndarray
    faults: Sequence[str]
    splits: bool = False

    def values(self, job: Job, outputs: int) -> Iterator[tuple[np.ndarray, Sums]]:
        """The first so many `outputs`, by path, output and sample; and the samples' faults."""
        paths = 1 + job.has_coarse_path
        for blocks in _calls(self.design, job, 1):
            rows = np.empty(
                (paths, outputs, -(-blocks.count // blocks.size), blocks.size + PADDING)
            )
            (faults, _) = self._call("run_for_values", job, blocks, rows, stored_outputs=outputs)
            values = rows[..., : blocks.size].reshape(paths, outputs, -1)[..., : blocks.count]
            yield values, self._faults(faults)

    def integer_sums(self, job: Job) -> Iterator[Sums]:
        bits = self.design.datapath.payoff_fraction_bits
        for blocks in _calls(self.design, job):
            sums = np.zeros((self.design.outputs, 3), dtype=np.int64)
            (faults, _) = self._call("run_for_sums", job, blocks, sums)
            rows = ((total, low + (high << 32)) for total, low, high in sums.tolist())
            moments = [Moments.of_integers(blocks.count, *row, bits) for row in rows]
            yield self._faults(faults).with_outputs(moments)

    def float_sums(self, job: Job, rounded: "Kernel | None" = None) -> Iterator[Sums]:
        """With a `rounded` kernel, those of the correction of its round-off."""
        return (sums for sums, _ in self.sums_and_work(job, rounded))

    def sums_and_work(
        self, job: Job, rounded: "Kernel | None" = None
    ) -> Iterator[tuple[Sums, int]]:
        """The work is in proportion to the steps of paths that were pending."""
        outputs, work = self.design.outputs, ctypes.c_uint64()
        more = rounded and rounded._handle, ctypes.byref(work)
        for blocks in _calls(self.design, job):
            sums = np.zeros(((1 + bool(rounded)) * outputs, 1 + 4 * COLUMNS))
            own, theirs = self._call("run_for_sums", job, blocks, sums, *more)
            powers = sums[:, 1:].reshape(-1, 4, COLUMNS).sum(axis=2).tolist()
            moments = [
                Moments.about(c, [blocks.count, *p])
                for c, p in zip(sums[:, 0], powers, strict=True)
            ]
            if not rounded:
                yield self._faults(own).with_outputs(moments), work.value
                continue
            # Both sides may flag the same sample, so their counts are not added.
            faults = self._faults(own) + rounded._faults(theirs)
            faults = replace(faults, overflows=max(own[0], theirs[0]))
            yield faults.with_outputs(moments[outputs:], moments[:outputs]), work.value

    @property
    def _handle(self) -> ctypes.Array[ctypes.c_void_p]:
        """What samples.c calls `Rounded`."""
        kernel = library(self.source)
        functions = (kernel.begin, kernel.next_batch, kernel.take_samples)
        addresses = [ctypes.cast(each, ctypes.c_void_p) for each in functions]
        return (ctypes.c_void_p * 5)(*addresses, self.fine.ctypes.data, self.coarse.ctypes.data)

    def _call(
        self,
        name: str,
        job: Job,
        blocks: Blocks,
        out: np.ndarray,
        *more: object,
        stored_outputs: int = 0,
    ) -> list[list[int]]:
        """Returns the count and the mask of its own faults, and those of a rounded kernel."""
        keys = [word for key in job.keys(self.design.recurrence.noises) for word in key]
        long_draws = words_per_draw(self.design.scheme.draw_bits(job.level)) > 1
        takes_points = self.design.options.sobol and job.asks_for_points
        settings = [
            job.level,
            job.has_coarse_path,
            long_draws,
            takes_points,
            job.stream >= FLOAT_STREAMS,
            self.splits,
        ]
        place = blocks.size, blocks.first, blocks.first_sample, blocks.count
        request = np.array([*keys, *settings, *place, stored_outputs], dtype=np.uint32)
        faults = np.zeros((2, 2), dtype=np.uint64)
        arrays = (each.ctypes for each in (request, self.fine, self.coarse, faults, out))
        if not getattr(library(self.source), name)(*arrays, *more):
            raise MemoryError
        return faults.tolist()

    def _faults(self, count_and_mask: list[int]) -> Sums:
        return Sums(overflows=count_and_mask[0], faults=fault_names(self.faults, count_and_mask[1]))


def _calls(design: Design, job: Job, most_steps: int = _MOST_STEPS_AT_ONCE) -> Iterator[Blocks]:
    """The blocks of each call. It fills the vectors at least once. An output counts as a step."""
    for run in design.blocks(job.level, job.count):
        most = BLOCKS_AT_ONCE * run.size
        most *= max(1, most_steps // (most * max(2**job.level, design.outputs)))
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
