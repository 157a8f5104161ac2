"""`bitsde.paths`: sample paths of a problem."""

from typing import Annotated

from bitsde.base.option_kinds import Whole
from bitsde.compiler.options import MAX_CORE_LEVEL
from bitsde.options import DesignOption, ProblemOption, SeedOption
from bitsde.public_calls import public_call
from bitsde.record import Run
from bitsde.reporting.reports import reported
from bitsde.sampling.paths_run import MOST_POINTS, SamplePaths, run_paths


@reported
@public_call
def paths(
    problem: ProblemOption,
    *,
    level: Annotated[
        int | None,
        Whole(
            1,
            MAX_CORE_LEVEL,
            metavar="L",
            help="A fine path takes 2^L steps.",
            unset="6, or the first level whose coarse path is stable",
        ),
    ] = None,
    count: Annotated[int, Whole(1, MOST_POINTS // 2, metavar="N", help="The number of paths.")] = 5,
    seed: SeedOption = None,
    **options: DesignOption,
) -> Run[SamplePaths]:
    """Give sample paths of the states, fine beside coarse and fixed point beside float64.

    They are the paths of the first samples that `levels` takes with this seed on this level, if it
    takes `count`. The fixed-point values are exactly the core's.

    Returns:
        A `SamplePaths`, whose `fine` and `coarse` each have the array `time`, and by a state's
        name the arrays `fixed` and `float64`, with a row for each path.

    Example:
        >>> result = bitsde.paths("ou", level=4, count=3, seed=1)
        >>> result.fine.fixed["x"].shape, result.coarse.float64["x"].shape
        ((3, 17), (3, 9))
    """
    return run_paths(problem, options, level, count, seed)
