"""`bitsde.estimate`: the expectation of a problem's functional."""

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
from bitsde.sampling.algorithms import Algorithm
from bitsde.sampling.backends import BackendOptions
from bitsde.sampling.estimate_run import Estimate, run_estimate


@reported
@public_call
def estimate(
    problem: ProblemOption,
    *,
    eps: EpsOption,
    algorithm: Algorithm,
    seed: SeedOption = None,
    max_steps: MaxStepsOption = None,
    checkpoint: CheckpointOption = None,
    progress: ProgressOption = silent,
    where: BackendOptions,
    **options: DesignOption,
) -> Run[Estimate]:
    """Estimate the expectation of the problem's functional to a root mean square error of `eps`.

    The estimate is multilevel Monte Carlo on the back end, and a few samples in float64 correct
    the back end's round-off.

    Returns:
        An `Estimate`, with the `value` and its `rmse`. An accuracy that is out of reach raises a
        warning and no error: `converged` is then False, and `reason` says why.

    Example:
        >>> result = bitsde.estimate("ou", eps=0.01, seed=1)
        >>> result.converged, round(result.value, 1)
        (True, 1.6)
    """
    return run_estimate(
        problem,
        options,
        eps=eps,
        algorithm=algorithm,
        where=where,
        seed=seed,
        max_steps=max_steps,
        checkpoint=checkpoint,
        progress=progress,
    )
