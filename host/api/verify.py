"""`bitsde.verify`: the RTL against the integer model, and that against float64."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from bitsde.base.exceptions import InputError, require_integer
from bitsde.base.outputs import PathLike, output_file
from bitsde.base.spelling import suggestion
from bitsde.compiler.interface.jobs import Job
from bitsde.options import DesignOptions, Progress, core_design, level_range, seed_or_fresh, silent
from bitsde.problems.loading import ProblemLike
from bitsde.reference.models.float_model import job_differences
from bitsde.sampling.backends import SIMULATORS

MAX_STEPS = 2**24  # the model keeps every step's words in memory
_DEFAULT_LAST_LEVEL = 6
_MOST_DETAILS = 20
_LARGEST_DISTANCE = 1e150  # its square is finite


@dataclass(frozen=True)
class VerifiedLevel:
    """The distances are those of the integer model's P_ℓ − P_ℓ₋₁ from float64 on the same bits."""

    level: int
    samples: int
    mismatches: int
    rms_distance: float
    max_distance: float


@dataclass(frozen=True)
class Verification:
    """`compared` counts samples. `details` describes the first of the `mismatches`."""

    problem: str
    compared: int
    mismatches: int
    details: list[str]
    levels: list[VerifiedLevel]
    blocks: list[str]
    sim: str
    seed: int
    scheme: str
    design: str


def verify(
    problem: ProblemLike,
    *,
    sim: str = "verilator",
    levels: tuple[int, int] | None = None,
    samples: int = 100,
    blocks: bool = False,
    seed: int | None = None,
    waves: PathLike | None = None,
    progress: Progress = silent,
    **options: Unpack[DesignOptions],
) -> Verification:
    """Run the core under cocotb and compare every sample. `blocks` tests each block alone too."""
    if sim not in SIMULATORS:
        raise InputError(f"unknown --sim {sim!r}; {suggestion(str(sim), SIMULATORS)}")
    design, seed = core_design(problem, options), seed_or_fresh(seed)
    max_level = design.options.max_level
    numbers = level_range(levels or (0, min(_DEFAULT_LAST_LEVEL, max_level)), max_level)
    require_integer(f"--samples, up to level {numbers[-1]},", samples, 1, MAX_STEPS >> numbers[-1])
    jobs = [Job(level=number, count=samples, seed=seed) for number in numbers]

    from bitsde.sim.block_checks import block_benches
    from bitsde.sim.core_check import check_core

    progress(f"running the core under {sim}", 0, 0)
    checks = check_core(design, jobs, sim, waves=output_file(waves) if waves else None)
    details, rows = [str(mismatch) for check in checks for mismatch in check.mismatches], []
    unit = 2.0**-design.datapath.payoff_fraction_bits
    for check in checks:
        rounded = (check.model.fine - check.model.coarse) * unit
        distance = np.abs(rounded - job_differences(design, check.job))
        distance = np.nan_to_num(distance).clip(0, _LARGEST_DISTANCE)
        rms, worst = float(np.sqrt(np.mean(distance**2))), float(distance.max())
        rows.append(VerifiedLevel(check.job.level, samples, len(check.mismatches), rms, worst))
    benches = block_benches(design, seed) if blocks else {}
    for done, (name, bench) in enumerate(benches.items()):
        progress(f"running the {name} under {sim}", done, len(benches))
        details += [f"{name}, {text}" for text in bench().mismatches(sim)]
    return Verification(
        problem=design.problem.name,
        compared=samples * len(jobs),
        mismatches=len(details),
        details=details[:_MOST_DETAILS],
        levels=rows,
        blocks=list(benches),
        sim=sim,
        seed=seed,
        scheme=design.options.scheme,
        design=design.digest,
    )
