"""`bitsde.sweep`: the expectation at many values of the parameters."""

from typing import Annotated

from bitsde.base.option_kinds import NamedLists, Option
from bitsde.options import (
    CheckpointOption,
    DesignOption,
    EpsOption,
    MaxStepsOption,
    ProblemOption,
    ProgressOption,
    SeedOption,
    silent,
)
from bitsde.public_calls import public_call
from bitsde.record import Run
from bitsde.reporting.reports import reported
from bitsde.sampling.algorithms import Algorithm, FirstLevelOption
from bitsde.sampling.backends import BackendOptions
from bitsde.sweeps.points import Cases, Grid
from bitsde.sweeps.sweep_run import Sweep, run_sweep


@reported
@public_call
def sweep(
    problem: ProblemOption,
    *,
    eps: EpsOption,
    over: Annotated[
        Grid | None,
        NamedLists(
            metavar="NAME=A:B:STEP",
            help="The values of a parameter, which a command also takes as NAME=a,b,c. Several "
            "parameters make a grid.",
            see="sweeps.md",
        ),
    ] = None,
    cases: Annotated[
        Cases | None,
        Option(
            metavar="FILE.csv",
            help="A table with a column for each parameter and a row for each point. In Python, a "
            "list of dictionaries will do too.",
            see="sweeps.md#a-file-of-cases",
        ),
    ] = None,
    first_level: FirstLevelOption = None,
    seed: SeedOption = None,
    max_steps: MaxStepsOption = None,
    checkpoint: CheckpointOption = None,
    progress: ProgressOption = silent,
    where: BackendOptions,
    **options: DesignOption,
) -> Run[Sweep]:
    """Estimate the functional's expectation at many points, each to an error of `eps`.

    The points share one core and one seed, so their errors move together and a curve through them
    is smooth. `max_steps` is the limit for each point.

    Returns:
        A `Sweep`, whose `points` each have the attributes of an `Estimate`. A point that fails
        raises a warning and no error: its `converged` is False, and its `reason` says why.

    Example:
        >>> result = bitsde.sweep("european", over={"strike": [90, 110]}, eps=0.1, seed=1)
        >>> [(each.parameters["strike"], round(each.value)) for each in result.points]
        [(90.0, 17), (110.0, 6)]
    """
    return run_sweep(
        problem,
        options,
        over=over or {},
        cases=cases,
        eps=eps,
        algorithm=Algorithm(first_level=first_level),
        where=where,
        seed=seed,
        max_steps=max_steps,
        checkpoint=checkpoint,
        progress=progress,
    )
