"""`bitsde.cdf`: the functional's distribution function, density and quantiles on an interval."""

from collections.abc import Sequence
from typing import Annotated

from bitsde.base.option_kinds import Interval, Probabilities, Probability, Whole
from bitsde.options import (
    DesignOption,
    MaxStepsOption,
    ProblemOption,
    ProgressOption,
    SeedOption,
    silent,
)
from bitsde.public_calls import public_call
from bitsde.record import Run
from bitsde.reporting.reports import reported
from bitsde.sampling.backends import BackendOptions
from bitsde.sampling.cdf_run import Distribution, run_cdf


@reported
@public_call
def cdf(
    problem: ProblemOption,
    *,
    interval: Annotated[
        tuple[float, float],
        Interval(
            flags=("--from", "--to"),
            metavar="X",
            help="The lower and the upper end of the interval.",
        ),
    ],
    eps: Annotated[
        float,
        Probability(metavar="E", help="The root mean square of the largest error on the interval."),
    ],
    order: Annotated[int, Whole(1, 11, metavar="R", help="The order of the smoothing.")] = 5,
    quantiles: Annotated[
        Sequence[float],
        Probabilities(metavar="P,P,...", help="The probabilities whose quantiles are wanted."),
    ] = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99),
    seed: SeedOption = None,
    max_steps: MaxStepsOption = None,
    progress: ProgressOption = silent,
    where: BackendOptions,
    **options: DesignOption,
) -> Run[Distribution]:
    """Estimate P(functional ≤ s) for all s in `interval` at once.

    Returns:
        A `Distribution`, with the values of the `cdf` and the `density` at its `points`, the
        `quantiles`, and the error `rmse`. If `eps` is out of reach, `converged` is False and
        `reason` says why.

    Example:
        >>> result = bitsde.cdf("ou", interval=(0, 3), eps=0.02, quantiles=[0.5], seed=1)
        >>> 1.5 < result.quantiles[0].value < 1.8
        True
    """
    return run_cdf(
        problem,
        options,
        interval=interval,
        eps=eps,
        order=order,
        quantiles=quantiles,
        where=where,
        seed=seed,
        max_steps=max_steps,
        progress=progress,
    )
