"""The run behind `bitsde.cdf`: a distribution function with its density and quantiles."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bitsde.base.exceptions import InputError
from bitsde.base.option_names import named
from bitsde.compiler.interface.histogram import Bins
from bitsde.compiler.interface.jobs import Job, Term
from bitsde.link.traffic import Traffic
from bitsde.options import Progress, design_for, law_keeping, seed_or_fresh
from bitsde.problems.loading import ProblemLike
from bitsde.provenance import provenance
from bitsde.record import Run
from bitsde.reference.cdf.estimator import DistributionEstimator
from bitsde.reference.cdf.levels import DistributionLevel, counts_of
from bitsde.reference.cdf.safeguards import pilot_of_indicators
from bitsde.reference.cdf.smoothing import monotone, smoothers
from bitsde.reference.mlmc.estimator import steps_of
from bitsde.views.curves import DEVIATIONS, Curve, Measured, Panel
from bitsde.views.results import Shown

from .advice import cures
from .backends import STEP_LIMITS, TRIAL_SHARE, Backend, BackendOptions, open_backend
from .restarts import RetryPolicy, distrust, free_options

_ATOM_SAMPLES, _ATOM_LEVEL = 1024, 8
_MOST_NAMED_PLACES = 3


@dataclass(frozen=True)
class Quantile:
    """The point at which the distribution function reaches `probability`.

    `low` and `high` are the points at which it does so once its error is added or taken away. Each
    of the three is None if it lies outside the interval.
    """

    probability: float
    value: float | None
    low: float | None
    high: float | None


@dataclass(frozen=True)
class CdfLevel:
    """One level of a distribution function.

    Each figure is the largest over the interval, after smoothing. `mean` is a magnitude and
    includes the round-off correction, whose own magnitude is `roundoff`.
    """

    level: int
    samples: int
    mean: float
    variance: float
    roundoff: float
    roundoff_samples: int
    backend: str


@dataclass(frozen=True, repr=False)
class Distribution(Shown):
    """The result of `bitsde.cdf`.

    `cdf` holds the function's values at `points`, and the function is linear between them. `rmse`
    is its error in the sup norm, which is the sum of `sampling_error`, `bias` and
    `smoothing_error`. If the run has not `converged`, `reason` says why `cdf` cannot be trusted to
    `eps`. `density_standard_error` is the whole error of `density` at each point: it covers the
    bias of the steps and of the smoothing as well as sampling.
    """

    problem: str
    points: list[float]
    cdf: list[float]
    density: list[float]
    density_standard_error: list[float]
    quantiles: list[Quantile]
    rmse: float
    sampling_error: float
    bias: float
    smoothing_error: float
    order: int
    delta: float
    converged: bool
    reason: str | None
    warnings: list[str]
    overflows: int
    random_bits: int
    steps: int
    levels: list[CdfLevel]
    eps: float
    seed: int
    scheme: str
    backend: str
    design: str
    seconds: float
    options: dict[str, Any]
    parameters: dict[str, float]
    version: str
    link: Traffic | None = None

    def table(self) -> list[dict[str, Any]]:
        names = "point", "cdf", "density", "density_standard_error"
        columns = self.points, self.cdf, self.density, self.density_standard_error
        return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]

    def _answer(self) -> str:
        return (
            f"P(functional ≤ s) from {self.points[0]:g} to {self.points[-1]:g}, ± {self.rmse:.2g}"
        )

    def _panels(self) -> list[Panel]:
        band = [Measured(value, self.rmse / DEVIATIONS) for value in self.cdf]
        function = Curve("F ± RMSE", self.points, band)
        band = [*map(Measured, self.density, self.density_standard_error)]
        density = Curve("with its 95 % band, bias included", self.points, band)
        return [
            Panel("Distribution function", "s", "P(functional ≤ s)", [function], log_y=False),
            Panel("Density", "s", "density", [density], log_y=False),
        ]


def run_cdf(
    problem: ProblemLike,
    options: Mapping[str, Any],
    *,
    interval: tuple[float, float],
    eps: float,
    order: int,
    quantiles: Sequence[float],
    where: BackendOptions,
    seed: int | None,
    max_steps: float | None,
    progress: Progress,
) -> Run[Distribution]:
    """Sample until the largest error on `interval` is `eps`, and start again where that helps.

    `options` holds the design options that the caller gave.
    """
    began, seed = time.perf_counter(), seed_or_fresh(seed)
    low, high = map(float, interval)
    bins, any_lanes = Bins.covering(low, high), "lanes" not in options
    design, warnings = design_for(problem, law_keeping(problem, options)), dict[str, str]()
    dropped = list(design.notes)
    if design.stride != 1:
        raise InputError(f"cdf refines by 2 only, so it takes no {named('refine', 4)}")
    while True:
        with open_backend(design, where, progress, problem, bins, any_lanes) as opened:
            policy = RetryPolicy(design, eps, opened.rebuildable, free_options(options))
            limit = STEP_LIMITS[opened.name]
            estimator = DistributionEstimator(
                make_level=partial(opened.distribution_level, bins),
                smoothers=smoothers(bins.count, order),
                seed=seed,
                first_level=design.first_level,
                pilot=pilot_of_indicators(design),
                max_steps=max_steps or limit,
                trial_steps=math.inf if max_steps else limit * TRIAL_SHARE,
                runner=opened.runner,
                stop=policy.can_mend,
            )
            reason = estimator.reach(eps)
        retry = policy.after_faults(estimator.tallies)
        if not retry and reason and estimator.needs_independent_steps:
            retry = policy.with_independent_steps()
        if not retry:
            break
        design, warnings[retry.kind] = retry.design, retry.warning

    tallies, errors = estimator.tallies, estimator.errors
    if reason and errors.bias > errors.total / 3:
        reason = "; ".join([estimator.trend.with_cause(reason), *cures(estimator.pilot, design)])
    reason = design.doubt or distrust(tallies, eps, reason)
    points = np.append(low + bins.width * np.arange(bins.count), high)
    values = monotone(_extended(estimator.smoothed.values, points))
    density = estimator.density()
    notes = [*dropped, *warnings.values(), *opened.warnings]
    result = Distribution(
        problem=design.problem.name,
        points=points.tolist(),
        cdf=values.tolist(),
        density=(np.pad(density.values, (0, 1), "edge") / bins.width).tolist(),
        density_standard_error=(np.pad(density.errors, (0, 1), "edge") / bins.width).tolist(),
        quantiles=[_quantile(float(each), points, values, errors.total) for each in quantiles],
        rmse=errors.total,
        sampling_error=errors.sampling,
        bias=errors.bias,
        smoothing_error=errors.smoothing + errors.interpolation,
        order=order,
        delta=estimator.smoother.radius * bins.width,
        converged=reason is None,
        reason=reason,
        warnings=notes + _warnings(estimator, opened, high) + _layers(density.unresolved, points),
        overflows=sum(tally.sums.overflows for tally in tallies),
        random_bits=sum(counts_of(t).samples * design.bits_per_sample(t.level) for t in tallies),
        steps=steps_of({tally: counts_of(tally).samples for tally in tallies}),
        levels=[_level(each, estimator, opened) for each in estimator.levels],
        eps=eps,
        seed=seed,
        scheme=design.options.scheme,
        backend=opened.name,
        design=opened.design.digest,
        seconds=time.perf_counter() - began,
        link=opened.traffic,
        **provenance(opened.design),
    )
    return Run(result, opened.design)


def _extended(values: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Add a value for the interval's end, which is no bin's edge, by extending the last line."""
    share = (points[-1] - points[-2]) / (points[-2] - points[-3])
    return np.append(values, values[-1] + share * (values[-1] - values[-2]))


def _quantile(probability: float, points: np.ndarray, values: np.ndarray, error: float) -> Quantile:
    def reaching(level: float) -> float | None:
        if not values[0] < level <= values[-1]:
            return None
        before = int(np.searchsorted(values, level)) - 1
        return float(np.interp(level, values[before:][:2], points[before:][:2]))

    return Quantile(probability, *(reaching(probability + side * error) for side in (0, -1, 1)))


def _level(level: DistributionLevel, estimator: DistributionEstimator, on: Backend) -> CdfLevel:
    number, smoother = level.main.level, estimator.smoother
    corrected = on.runs(number) and on.on_cpu != on.reference
    return CdfLevel(
        level=number,
        samples=counts_of(level.main).samples,
        mean=level.estimate(smoother).size,
        variance=float(np.mean(level.replicas(smoother)[0] ** 2, axis=0).max()),
        roundoff=float(np.abs(smoother(level.correction)).max()),
        roundoff_samples=counts_of(level.probe).samples if corrected else 0,
        backend=on.name if on.runs(number) else "float",
    )


def _layers(unresolved: np.ndarray, points: np.ndarray) -> list[str]:
    """A warning that names the stretches on which the density is `unresolved`, if there are any."""
    ends = points[np.flatnonzero(np.diff(unresolved, prepend=False, append=False))].reshape(-1, 2)
    if not len(ends):
        return []
    places = " and ".join(f"from {low:.6g} to {high:.6g}" for low, high in ends)
    if len(ends) > _MOST_NAMED_PLACES:
        places = f"at several places from {ends[0, 0]:.6g} to {ends[-1, 1]:.6g}"
    return [
        f"the density is not resolved {places}: it may hold an atom, a jump or a layer that is "
        "thinner than the steps or the bins can show, so do not rely on it there"
    ]


def _warnings(estimator: DistributionEstimator, backend: Backend, end: float) -> list[str]:
    warnings, max_level = [], backend.design.options.max_level
    if not backend.runs(estimator.finest):
        warnings.append(f"levels above --max-level {max_level} ran in float64 on the CPU")
    level = min(estimator.finest, max(_ATOM_LEVEL, backend.design.first_level))
    job = Job(
        level=level, count=_ATOM_SAMPLES, seed=estimator.seed, term=Term.CORRECTION, coupled=False
    )
    share = sum(np.sum(fine == end) for fine, _, _ in backend.reference.paths(job)) / job.count
    if share > estimator.errors.total:
        warnings.append(
            f"the functional equals {end:g} with a probability of about {share:.2g}, which the "
            "last point leaves out: it is the limit from the left"
        )
    return warnings
