"""`bitsde.cdf`: the functional's distribution function, density and quantiles on an interval."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Unpack

import numpy as np

from bitsde.base.exceptions import InputError, require_integer
from bitsde.compiler.interface.histogram import Bins
from bitsde.compiler.interface.jobs import Job, Term
from bitsde.options import Progress, design_for, require_positive, seed_or_fresh, silent
from bitsde.problems.loading import ProblemLike
from bitsde.reference.cdf import error_estimates
from bitsde.reference.cdf.estimator import DistributionEstimator
from bitsde.reference.cdf.levels import DistributionLevel, counts_of
from bitsde.reference.cdf.smoothing import monotone, smoothers
from bitsde.reporting.reports import reported
from bitsde.sampling.backends import (
    STEP_LIMITS,
    TRIAL_SHARE,
    Backend,
    SamplingOptions,
    open_backend,
)
from bitsde.sampling.restarts import RetryPolicy, distrust

DEFAULT_ORDER, MAX_ORDER = 5, 11
DEFAULT_QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_LARGEST_END = 1e100
_ATOM_SAMPLES, _ATOM_LEVEL = 1024, 8


@dataclass(frozen=True)
class Quantile:
    """`low` and `high` are where `cdf` ± `rmse` reaches the probability. Each of the three is None
    if it lies outside the interval."""

    probability: float
    value: float | None
    low: float | None
    high: float | None


@dataclass(frozen=True)
class CdfLevel:
    """Each figure is the largest over the interval, after smoothing. `mean` is a magnitude and
    includes the correction, whose magnitude is `roundoff`."""

    level: int
    samples: int
    mean: float
    variance: float
    roundoff: float
    roundoff_samples: int
    backend: str


@dataclass(frozen=True)
class Distribution:
    """Between `points`, `cdf` is linear. `rmse` is in the sup norm, and the sum of the three errors
    after it. If not `converged`, `reason` says why `cdf` cannot be trusted to `eps`."""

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


@reported
def cdf(
    problem: ProblemLike,
    *,
    interval: tuple[float, float],
    eps: float,
    order: int = DEFAULT_ORDER,
    quantiles: Sequence[float] = DEFAULT_QUANTILES,
    seed: int | None = None,
    max_steps: float | None = None,
    progress: Progress = silent,
    **options: Unpack[SamplingOptions],
) -> Distribution:
    """Estimate P(functional ≤ s) for all s in `interval`, so that the largest error has a root mean
    square of `eps`. `order` is that of the smoothing."""
    began, seed = time.perf_counter(), seed_or_fresh(seed)
    low, high = _checked_interval(interval)
    probabilities = _checked_probabilities(quantiles)
    _require_probability("--eps", eps)
    require_integer("--order", order, 1, MAX_ORDER)
    if max_steps is not None:
        require_positive("--max-steps", max_steps)
    bins = Bins.covering(low, high)
    design, warnings = design_for(problem, options, SamplingOptions), list[str]()
    if design.stride != 1:
        raise InputError("cdf refines by 2 only")
    while True:
        with open_backend(design, options, progress, problem, bins) as opened:
            policy = RetryPolicy(design, eps, opened.rebuildable)
            limit = STEP_LIMITS[opened.name]
            estimator = DistributionEstimator(
                make_level=partial(opened.distribution_level, bins),
                smoothers=smoothers(bins.count, order),
                seed=seed,
                first_level=design.first_level,
                expected_order=error_estimates.expected_order(design.recurrence),
                max_steps=max_steps or limit,
                trial_steps=math.inf if max_steps else limit * TRIAL_SHARE,
                runner=opened.runner,
                stop=policy.can_widen,
            )
            reason = estimator.reach(eps)
        if not (retry := policy.wider(estimator.tallies)):
            break
        design, warnings = retry.design, [retry.warning]

    tallies, errors = estimator.tallies, estimator.errors
    reason = distrust(tallies, eps, reason)
    points = np.append(low + bins.width * np.arange(bins.count), high)
    values = monotone(_extended(estimator.smoothed.values, points))
    wider = estimator.smoothers[estimator.smoothers.index(estimator.smoother) :]
    density, density_error = error_estimates.density(estimator.raw, wider)
    return Distribution(
        problem=design.problem.name,
        points=points.tolist(),
        cdf=values.tolist(),
        density=(np.pad(density, (0, 1), "edge") / bins.width).tolist(),
        density_standard_error=(np.pad(density_error, (0, 1), "edge") / bins.width).tolist(),
        quantiles=[_quantile(each, points, values, errors.total) for each in probabilities],
        rmse=errors.total,
        sampling_error=errors.sampling,
        bias=errors.bias,
        smoothing_error=errors.smoothing + errors.interpolation,
        order=order,
        delta=estimator.smoother.radius * bins.width,
        converged=reason is None,
        reason=reason,
        warnings=warnings + _warnings(estimator, opened, high),
        overflows=sum(tally.sums.overflows for tally in tallies),
        random_bits=sum(counts_of(t).samples * design.bits_per_sample(t.level) for t in tallies),
        steps=estimator.steps,
        levels=[_level(each, estimator, opened) for each in estimator.levels],
        eps=eps,
        seed=seed,
        scheme=design.options.scheme,
        backend=opened.name,
        design=opened.design.digest,
        seconds=time.perf_counter() - began,
    )


def _checked_interval(interval: tuple[float, float]) -> tuple[float, float]:
    if not isinstance(interval, tuple | list) or len(interval) != 2:
        raise InputError(f"interval must be a pair (from, to), not {interval!r}")
    for name, end in zip(("--from", "--to"), interval, strict=True):
        if isinstance(end, bool) or not isinstance(end, Real) or not abs(end) < _LARGEST_END:
            raise InputError(f"{name} must be a number within ±{_LARGEST_END:g}, not {end!r}")
    low, high = map(float, interval)
    if low >= high:
        raise InputError(f"--from {low:g} must lie below --to {high:g}")
    return low, high


def _require_probability(name: str, value: float) -> None:
    require_positive(name, value)
    if value >= 1:
        raise InputError(f"{name} is a probability and must lie below 1, not {value!r}")


def _checked_probabilities(quantiles: Sequence[float]) -> list[float]:
    if not isinstance(quantiles, tuple | list | np.ndarray):
        raise InputError(f"quantiles must be a list of probabilities, not {quantiles!r}")
    for each in quantiles:
        _require_probability("each of --quantiles", each)
    return [float(each) for each in quantiles]


def _extended(values: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The interval's end is no edge: the last straight line goes on to it."""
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


def _warnings(estimator: DistributionEstimator, backend: Backend, end: float) -> list[str]:
    warnings, max_level = [], backend.design.options.max_level
    if not backend.runs(estimator.finest):
        warnings.append(f"levels above --max-level {max_level} ran in float64 on the CPU")
    level = min(estimator.finest, max(_ATOM_LEVEL, backend.design.first_level))
    job = Job(level=level, count=_ATOM_SAMPLES, seed=estimator.seed, term=Term.CORRECTION)
    share = sum(np.sum(fine == end) for fine, _, _ in backend.reference.paths(job)) / job.count
    if share > estimator.errors.total:
        warnings.append(
            f"the functional equals {end:g} with a probability of about {share:.2g}, which the "
            "last point leaves out: it is the limit from the left"
        )
    return warnings
