"""`bitsde.verify`: the RTL against the integer model, and that against float64."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any

import numpy as np

from bitsde.base.exceptions import require_integer
from bitsde.base.option_kinds import Choice, Span, Switch, Whole
from bitsde.base.option_names import named
from bitsde.base.outputs import output_file
from bitsde.compiler.interface.jobs import Job, main_term
from bitsde.compiler.options import MAX_CORE_LEVEL
from bitsde.options import (
    DesignOption,
    ProblemOption,
    ProgressOption,
    SeedOption,
    WavesOption,
    core_design,
    level_range,
    seed_or_fresh,
    silent,
)
from bitsde.provenance import provenance
from bitsde.public_calls import public_call
from bitsde.reference.models.float_model import all_differences
from bitsde.reference.models.roundoff_bound import check_bound
from bitsde.sampling.backends import SIMULATORS
from bitsde.views.results import Brief

MAX_STEPS = 2**24  # the model keeps every step's words in memory
_DEFAULT_LAST_LEVEL = 6
_MOST_DETAILS = 20
_LARGEST_DISTANCE = 1e150  # its square is finite


@dataclass(frozen=True)
class VerifiedLevel:
    """The distances are those of the integer model's P_ℓ − P_ℓ₋₁ from float64 on the same bits.

    `beyond_bound` counts the samples whose P_ℓ is further than `bound` from float64. The bound is
    None where none applies.
    """

    level: int
    samples: int
    mismatches: int
    rms_distance: float
    max_distance: float
    bound: float | None = None
    beyond_bound: int = 0


@dataclass(frozen=True, repr=False)
class Verification(Brief):
    """`compared` counts samples. `details` describes the first of the `mismatches`.

    The core has `passed` if it has no mismatch and stays close to float64. If it is too far from
    float64, `reason` says where.
    """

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
    options: dict[str, Any]
    parameters: dict[str, float]
    version: str
    passed: bool = True
    reason: str | None = None


@public_call
def verify(
    problem: ProblemOption,
    *,
    sim: Annotated[str, Choice(SIMULATORS, help="The simulator.")] = "verilator",
    levels: Annotated[
        tuple[int, int] | None,
        Span(
            MAX_CORE_LEVEL,
            metavar="A:B",
            help="The first and the last level.",
            unset=f"0 to {_DEFAULT_LAST_LEVEL}",
        ),
    ] = None,
    samples: Annotated[int, Whole(1, metavar="N", help="The samples on each level.")] = 100,
    blocks: Annotated[bool, Switch(help="Test each block of the core alone as well.")] = False,
    seed: SeedOption = None,
    waves: WavesOption = None,
    progress: ProgressOption = silent,
    **options: DesignOption,
) -> Verification:
    """Simulate the core under cocotb, and compare every sample with the integer model.

    Returns:
        A `Verification`, with the number of samples `compared` and of `mismatches`. Its `levels`
        give the integer model's distance from float64. A mismatch, or a distance beyond the bound
        for automatic formats, raises no error: `passed` is then False.

    Example:
        >>> bitsde.verify("ou", levels=(0, 3), samples=20).mismatches  # doctest: +SKIP
        0
    """
    design, seed = core_design(problem, options), seed_or_fresh(seed)
    max_level = design.options.max_level
    usual = (0, min(max(_DEFAULT_LAST_LEVEL, design.coarsest_level + 2), max_level))
    numbers = design.on_grid(level_range(levels or usual, max_level))
    last = numbers[-1]
    require_integer(f"{named('samples')}, up to level {last},", samples, 1, MAX_STEPS >> last)
    job = partial(Job, count=samples, seed=seed)
    jobs = [
        job(level=n, term=main_term(design.sobol, n), coupled=n > design.coarsest_level)
        for n in numbers
    ]

    from bitsde.sim.block_checks import block_benches
    from bitsde.sim.core_check import check_core

    progress(f"running the core under {sim}", 0, 0)
    checks = check_core(design, jobs, sim, waves=output_file(waves) if waves else None)
    details, rows = [str(mismatch) for check in checks for mismatch in check.mismatches], []
    unit, imprecise = 2.0**-design.datapath.payoff_fraction_bits, []
    for check in checks:
        rounded = (check.model.all_fine - check.model.all_coarse) * unit
        distance = np.abs(rounded - all_differences(design, check.job))
        distance = np.nan_to_num(distance).clip(0, _LARGEST_DISTANCE)
        rms, worst = float(np.sqrt(np.mean(distance**2))), float(distance.max())
        row = VerifiedLevel(check.job.level, samples, len(check.mismatches), rms, worst)
        if judged := check_bound(design, check.job, check.model):
            row = replace(row, bound=judged.bound, beyond_bound=judged.beyond)
            imprecise += [row] * (not judged.passed)
        rows.append(row)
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
        passed=not details and not imprecise,
        reason=_too_far(imprecise[-1]) if imprecise else None,
        **provenance(design),
    )


def _too_far(row: VerifiedLevel) -> str:
    return (
        f"on level {row.level}, {row.beyond_bound} of {row.samples} samples are further from "
        f"float64 than the bound of {row.bound:.1e}; narrow the ranges of the parameters and "
        f"states, or raise {named('precision')}"
    )
