"""`bitsde.levels`: the statistics of each level's difference."""

from typing import Annotated

from bitsde.base.option_kinds import Span, Whole
from bitsde.compiler.interface.jobs import MAX_LEVEL
from bitsde.options import DesignOption, ProblemOption, ProgressOption, SeedOption, silent
from bitsde.public_calls import public_call
from bitsde.record import Run
from bitsde.reporting.reports import reported
from bitsde.sampling.backends import BackendOptions
from bitsde.sampling.levels_run import Levels, run_levels


@reported
@public_call
def levels(
    problem: ProblemOption,
    *,
    levels: Annotated[
        tuple[int, int], Span(MAX_LEVEL, metavar="A:B", help="The first and the last level.")
    ],
    samples: Annotated[int, Whole(1, metavar="N", help="The samples to take on each level.")],
    seed: SeedOption = None,
    progress: ProgressOption = silent,
    where: BackendOptions,
    **options: DesignOption,
) -> Run[Levels]:
    """Measure P_ℓ − P_ℓ₋₁, the functional on a fine path less that on its coarse path.

    The figures are the back end's own, with no round-off correction.

    Returns:
        A `Levels`, whose `levels` hold the `mean`, `variance` and `kurtosis` of each level. In
        fixed point they also hold the core's exact `sum` and `sum_of_squares`.

    Example:
        >>> result = bitsde.levels("ou", levels=(0, 2), samples=1000, seed=1)
        >>> [each.bits_per_sample for each in result.levels]
        [2, 6, 14]
    """
    return run_levels(
        problem, options, levels=levels, samples=samples, where=where, seed=seed, progress=progress
    )
