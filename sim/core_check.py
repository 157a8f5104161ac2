"""Compares the core with the integer model under cocotb, sample by sample and then in its sums."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from bitsde.compiler.design import Design
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.interface.registers import RegisterMap
from bitsde.compiler.interface.sums import Sums
from bitsde.hw.core.arrangement import sum_count, turns
from bitsde.hw.core.cluster import sample_layout
from bitsde.hw.core.core import BUS_LATENCY
from bitsde.hw.verilog.cache import core_verilog
from bitsde.reference.models.integer_model import Samples, job_samples

from .cocotb_runner import run_bench


@dataclass(frozen=True)
class Mismatch:
    """A value on which the core and the model differ.

    `sample` is None for a sum. `rtl` or `model` is None if that side has no such sample.
    """

    level: int
    sample: int | None
    signal: str
    rtl: int | None
    model: int | None

    def __str__(self) -> str:
        place = "the sums" if self.sample is None else f"sample {self.sample}"
        values = f"{self.rtl} in RTL, {self.model} in the model"
        return f"level {self.level}, {place}: {self.signal} is {values}"


@dataclass(frozen=True)
class JobCheck:
    job: Job
    model: Samples
    mismatches: list[Mismatch]


def check_core(
    design: Design, jobs: Sequence[Job], simulator: str, *, waves: Path | None = None
) -> list[JobCheck]:
    """Run `jobs` one after another on one simulated core, and compare each with the model."""
    registers = RegisterMap(design)
    plan = {
        "ports": sum_count(design, design.options.lanes),
        "bus_latency": BUS_LATENCY,
        "results": list(registers.result_addresses),
        "jobs": [
            {"writes": registers.job_writes(job), "clock_limit": _clock_limit(design, job)}
            for job in jobs
        ],
    }
    sources = [core_verilog(design)]
    findings = run_bench(
        f"{__package__}.core_bench", "bitsde_core", sources, simulator, plan, waves=waves
    )
    checks = []
    for job, found in zip(jobs, findings, strict=True):
        model = job_samples(design, job)
        sums = registers.sums(dict(zip(registers.result_addresses, found["words"], strict=True)))
        mismatches = _sample_mismatches(design, job, found["samples"], model)
        mismatches += _sum_mismatches(design, job, sums, model.sums(design))
        checks.append(JobCheck(job, model, mismatches))
    return checks


def _clock_limit(design: Design, job: Job) -> int:
    return 4 * (job.count + design.slots) * (2**job.level + 4 * turns(design)) + 1000 * design.slots


def _sample_mismatches(
    design: Design, job: Job, words: list[int], model: Samples
) -> list[Mismatch]:
    layout, outputs = sample_layout(design), design.outputs
    runs, seen, rtl = design.blocks(job.level, max(job.count, 1)), Counter[int](), {}
    for word in words:
        sample = layout.from_bits(word)
        run = next(each for each in reversed(runs) if each.first <= sample.block)
        number, output = divmod(seen[sample.block], outputs)
        rtl[run.first_sample + (sample.block - run.first) * run.size + number, output] = sample
        seen[sample.block] += 1
    mismatches: dict[int, Mismatch] = {}
    for index, output in sorted({*rtl, *product(range(job.count), range(outputs))}):
        rows = {"fine": model.all_fine[output], "coarse": model.all_coarse[output]}
        for name, row in (
            rows | {"faults": model.faults} if output == outputs - 1 else rows
        ).items():
            ours = rtl[index, output][name] if (index, output) in rtl else None
            theirs = int(row[index]) if index < job.count else None
            if ours != theirs:
                signal = _of_output(name, output, design)
                mismatches.setdefault(index, Mismatch(job.level, index, signal, ours, theirs))
    return [*mismatches.values()]


def _sum_mismatches(design: Design, job: Job, rtl: Sums, model: Sums) -> list[Mismatch]:
    def registers(sums: Sums) -> dict[str, int]:
        values = {"samples": sums.moments.count}
        for output, moments in enumerate(sums.outputs):
            _, *totals = moments.integers(design.datapath.payoff_fraction_bits)
            names = (_of_output(each, output, design) for each in ("sum", "sum_of_squares"))
            values |= zip(names, totals, strict=True)
        return values | {"overflows": sums.overflows}

    ours, theirs = registers(rtl), registers(model)
    return [Mismatch(job.level, None, n, ours[n], theirs[n]) for n in ours if ours[n] != theirs[n]]


def _of_output(name: str, output: int, design: Design) -> str:
    return f"{name} of output {output}" if design.outputs > 1 else name
