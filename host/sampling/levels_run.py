"""The run behind `bitsde.levels`: the statistics of P_ℓ − P_ℓ₋₁, with no correction."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from bitsde.base.exceptions import require_integer
from bitsde.base.option_names import named
from bitsde.compiler.design import Design
from bitsde.compiler.interface.jobs import MAX_LEVEL, STREAM_BITS, Job
from bitsde.link.traffic import Traffic
from bitsde.options import Progress, design_for, level_range, seed_or_fresh
from bitsde.problems.loading import ProblemLike
from bitsde.provenance import provenance
from bitsde.record import Run
from bitsde.reference.kernels.samplers import summed
from bitsde.reference.mlmc.hierarchy import STEPS_PER_JOB, Tally, take_samples
from bitsde.views.curves import Panel
from bitsde.views.results import Shown, level_panels, records

from .backends import CLOCKED, Backend, BackendOptions, open_backend

_KURTOSIS_SAMPLES = 2**21


@dataclass(frozen=True)
class LevelStatistics:
    """The statistics of one level.

    `sum` and `sum_of_squares` are the core's exact integers, where a sample's unit is
    2^−fraction_bits. They are None in float64, and `cycles` is None where no clock runs.
    """

    level: int
    samples: int
    mean: float
    variance: float
    kurtosis: float
    bits_per_sample: int
    seconds: float
    overflows: int
    backend: str
    sum: int | None
    sum_of_squares: int | None
    cycles: int | None


@dataclass(frozen=True, repr=False)
class Levels(Shown):
    """The result of `bitsde.levels`. It has a `reason` if samples saturated or were undefined."""

    problem: str
    levels: list[LevelStatistics]
    lanes: int
    fraction_bits: int
    reason: str | None
    seed: int
    scheme: str
    backend: str
    design: str
    options: dict[str, Any]
    parameters: dict[str, float]
    version: str
    link: Traffic | None = None

    def table(self) -> list[dict[str, Any]]:
        return records(self.levels)

    def _answer(self) -> str:
        first, last = self.levels[0], self.levels[-1]
        return f"levels {first.level} to {last.level}, {first.samples:,} samples each"

    def _panels(self) -> list[Panel]:
        return level_panels(self.levels)[:2]


def run_levels(
    problem: ProblemLike,
    options: Mapping[str, Any],
    *,
    levels: tuple[int, int],
    samples: int,
    where: BackendOptions,
    seed: int | None,
    progress: Progress,
) -> Run[Levels]:
    """Take `samples` samples on each level from the first to the last of `levels`.

    `options` holds the design options that the caller gave.
    """
    numbers, seed = level_range(levels, MAX_LEVEL), seed_or_fresh(seed)
    require_integer(named("samples"), samples, 1, STEPS_PER_JOB << STREAM_BITS >> numbers[-1])
    design, rows, faults = design_for(problem, options), [], set[str]()
    with open_backend(design, where, progress, problem, any_lanes="lanes" not in options) as opened:
        design = opened.design
        for number in design.on_grid(numbers)[:: design.stride]:
            sampler = opened.sampler if opened.runs(number) else opened.reference
            tally = Tally(sampler, number, coupled=number > design.coarsest_level)
            rows.append(_measure(tally, samples, seed, opened))
            faults |= tally.sums.faults
    result = Levels(
        problem=design.problem.name,
        levels=rows,
        lanes=design.options.lanes,
        fraction_bits=design.datapath.payoff_fraction_bits if design.has_core else 0,
        reason=_reason(design, rows, faults) if faults else None,
        seed=seed,
        scheme=design.options.scheme,
        backend=opened.name,
        design=design.digest,
        link=opened.traffic,
        **provenance(design),
    )
    return Run(result, design)


def _reason(design: Design, rows: list[LevelStatistics], faults: set[str]) -> str:
    reason = f"in {sum(row.overflows for row in rows)} of the samples, {'; '.join(sorted(faults))}"
    first, last_faulty = design.first_level, max(row.level for row in rows if row.overflows)
    if design.coarsest_level < first and last_faulty < first + design.stride:
        reason += (
            f": paths of fewer than {2**first} steps are unstable, so ask for the levels from "
            f"{first + design.stride} on"
        )
    return reason


def _measure(tally: Tally, samples: int, seed: int, backend: Backend) -> LevelStatistics:
    level, design = tally.level, backend.design
    warm_up = Job(level=design.coarsest_level, count=1, seed=seed, coupled=False)
    tally.sampler(warm_up)  # so that compiling is no part of `seconds`
    first_job = replace(tally).next_jobs(samples, seed)[0]
    began = time.perf_counter()
    take_samples({tally: samples}, seed, backend.runner)
    seconds = time.perf_counter() - began

    name = backend.name if backend.runs(level) else "float"
    moments = with_fourth_power = tally.moments
    total = squares = None
    if name != "float":
        _, total, squares = moments.integers(design.datapath.payoff_fraction_bits)
        # The core sums two powers. The twin has the same samples, and gives the other two.
        first_job = replace(first_job, count=min(first_job.count, _KURTOSIS_SAMPLES))
        with_fourth_power = summed(backend.on_cpu.samples(first_job)).moments
    return LevelStatistics(
        level=level,
        samples=moments.count,
        mean=moments.mean,
        variance=moments.variance,
        kurtosis=with_fourth_power.kurtosis,
        bits_per_sample=design.bits_per_sample(level),
        seconds=seconds,
        overflows=tally.sums.overflows,
        backend=name,
        sum=total,
        sum_of_squares=squares,
        cycles=tally.sums.cycles if name in CLOCKED else None,
    )
