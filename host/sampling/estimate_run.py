"""The run behind `bitsde.estimate`: a multilevel estimate with its round-off correction."""

import math
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from operator import attrgetter
from typing import Any

from bitsde.base.exceptions import InputError
from bitsde.base.option_names import named
from bitsde.base.outputs import PathLike
from bitsde.base.patience import still
from bitsde.compiler.design import Design
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.interface.sums import Moments
from bitsde.link.traffic import Traffic
from bitsde.options import Progress, design_for, seed_or_fresh, silent
from bitsde.problems.loading import ProblemLike
from bitsde.provenance import provenance
from bitsde.record import Run
from bitsde.reference.kernels.samplers import summed
from bitsde.reference.mlmc.adaptive import AdaptiveEstimator
from bitsde.reference.mlmc.bakhvalov import CHEBYSHEV_95
from bitsde.reference.mlmc.estimator import Estimator
from bitsde.reference.mlmc.hierarchy import Level, Tally
from bitsde.reference.mlmc.pilot import (
    Pilot,
    coarser_steps_are_unstable,
    from_a_stable_level,
    run_pilots,
)
from bitsde.views.curves import Panel
from bitsde.views.outputs import OutputEstimate, output_panels, output_rows
from bitsde.views.results import Shown, level_panels, records, with_error

from .advice import advice_on_auto, advising, cures, is_slow
from .algorithms import Algorithm
from .backends import STEP_LIMITS, TRIAL_SHARE, Backend, BackendOptions, open_backend
from .checkpoint import Checkpoint, Journal
from .earlier_runs import EarlierRun, UnfinishedError
from .outputs import bump_notes, judged_outputs, reach_outputs
from .restarts import RetryPolicy, distrust, faults, free_options
from .stored_runs import core_name, finished_run

HIGH_KURTOSIS = 100
_COARSE_LEVELS = 6
_KURTOSIS_SAMPLES = 2**13
_KURTOSIS_STEPS = 2**18
_NOTABLE_SHARE = 0.1  # of the steps
_ROUND_OFF_SHARE = 1e-6
_AGREEING = 2.5  # error bars
_SLACK_OF_RULES = 1.1  # today's rules may give a stored run a somewhat larger error bar

Opener = Callable[[Design], AbstractContextManager[Backend]]


@dataclass(frozen=True)
class Roundoff:
    """What the float64 reference adds to the back end's own sum. `value` includes it."""

    correction: float
    standard_error: float
    samples: int


@dataclass(frozen=True)
class EstimateLevel:
    """One level of an estimate. Its `samples`, `mean` and `variance` leave out the correction."""

    level: int
    samples: int
    mean: float
    variance: float
    kurtosis: float
    backend: str
    roundoff: Roundoff


@dataclass(frozen=True, repr=False)
class Estimate(Shown):
    """The result of `bitsde.estimate`. Its attributes are the keys of the command's JSON.

    Attributes:
        value: The estimate, which includes the `roundoff` correction and the `extrapolation`.
        extrapolation: What the levels that `levels` does not list add, if it leaves any out.
        outputs: Each output's `name`, `over` values, `value`, `rmse`, `standard_error` and `bias`.
            Those whose `derivative` names a parameter follow the others. The result's own figures
            and its `levels` are those of the first.
        rmse: Its root mean square error, made up of the `standard_error` and the `bias`.
        converged: Whether `value` can be trusted to `eps`. If not, `reason` says why.
        overflows: The number of samples in which a value saturated or was undefined.
        levels: The samples, mean, variance and correction of each level.
        exact: The true value, if the problem states one and no parameter was changed.
        design: The hash of the core.
        options: The design options in force at the end of the run, after any restart.
        parameters: The value of each of the problem's parameters.
        version: The release of bitsde.
        link: On a board, the exchanges, bytes, steps and clock cycles that the run took there.

    Example:
        >>> result = bitsde.estimate("ou", eps=0.05, seed=1)
        >>> isinstance(result, bitsde.Estimate), result.options["scheme"]
        (True, '2')
    """

    problem: str
    value: float
    rmse: float
    standard_error: float
    bias: float
    roundoff: Roundoff
    converged: bool
    reason: str | None
    warnings: list[str]
    overflows: int
    random_bits: int
    steps: int
    levels: list[EstimateLevel]
    exact: float | None
    eps: float
    seed: int
    algorithm: str
    scheme: str
    backend: str
    design: str
    seconds: float
    options: dict[str, Any] = field(default_factory=dict)
    parameters: dict[str, float] = field(default_factory=dict)
    version: str = ""
    link: Traffic | None = None
    extrapolation: float = 0.0
    outputs: list[OutputEstimate] = field(default_factory=list)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A stored pickle may lack the fields that have defaults."""
        vars(self).update(vars(type(self)(**state)))

    def table(self) -> list[dict[str, Any]]:
        """A row for each level, which `pandas.DataFrame` takes, or for each of several outputs."""
        return output_rows(self.outputs) if self.outputs[1:] else records(self.levels)

    def _answer(self) -> str:
        first = with_error(self.value, self.rmse)
        if not self.outputs[1:]:
            return first
        return f"{self.outputs[0].label} is {first}, the first of {len(self.outputs)} outputs"

    def _panels(self) -> list[Panel]:
        return output_panels(self.outputs) or level_panels(self.levels)


def run_estimate(
    problem: ProblemLike,
    options: Mapping[str, Any],
    *,
    eps: float,
    algorithm: Algorithm,
    where: BackendOptions,
    seed: int | None = None,
    max_steps: float | None = None,
    checkpoint: PathLike | None = None,
    progress: Progress = silent,
) -> Run[Estimate]:
    """Sample until the error is `eps`, and start again whenever the design proves unfit.

    `options` holds the design options that the caller gave.
    """
    began = time.perf_counter()
    if checkpoint and algorithm.planned:
        raise InputError(f"{algorithm} has no {named('checkpoint')}: each ε has its own plan")
    options, where = algorithm.design_options(eps, options), algorithm.backend_options(where)
    design = from_a_stable_level(design_for(problem, options))
    journal = Checkpoint(checkpoint, design, where.backend, eps, seed) if checkpoint else None
    advice = None if algorithm.planned else advice_on_auto(design, options)
    progress, any_lanes = advising(progress, advice, where.backend), "lanes" not in options
    opener = partial(
        open_backend, where=where, progress=progress, problem=problem, any_lanes=any_lanes
    )
    seed = journal.seed if journal else seed_or_fresh(seed)
    goal = Goal(eps, algorithm, seed, max_steps, free_options(options), advice)
    return goal.reach(design, opener, began, journal)


@dataclass(frozen=True)
class Goal:
    """What an estimate is to do, whatever its design and its back end."""

    eps: float
    algorithm: Algorithm
    seed: int
    max_steps: float | None
    free: frozenset[str]  # the options that the run may change
    advice: str | None  # for a run that is slow or fails

    def reach(
        self,
        design: Design,
        opener: Opener,
        began: float,
        journal: Journal | None = None,
    ) -> Run[Estimate]:
        """`opener` gives the back end for `design`, and for any design that takes its place."""
        earlier = journal.earlier if journal else None
        stored = self._recalled(earlier, design, opener, began) if earlier else None
        if earlier and stored and earlier.is_sound_for(design):
            return stored
        run = self._sampled(design, opener, began, journal)
        if not stored:
            return run
        old, new = stored.result, run.result
        allowed = _AGREEING * math.hypot(old.rmse, new.rmse)
        if new.converged and abs(old.value - new.value) <= allowed:
            return stored
        note = (
            f"the checkpoint's value {with_error(old.value, old.rmse)} is set aside: an earlier "
            "release's discretisation gave it, and today's does not confirm it"
        )
        return replace(run, result=replace(new, warnings=[note, *new.warnings]))

    def _recalled(
        self,
        earlier: EarlierRun,
        design: Design,
        opener: Opener,
        began: float,
    ) -> Run[Estimate] | None:
        """The earlier run's result, unless its samples fall short by today's rules."""
        if earlier.first_level < design.coarsest_level:  # its grid missed a date
            return None
        with opener(design) as opened, suppress(UnfinishedError):
            stored = earlier.backend(opened)
            as_it_was = self
            if self.algorithm.has_a_first_level:
                start = 0 if earlier.values is None else "auto"
                as_it_was = replace(self, algorithm=replace(self.algorithm, first_level=start))
            policy = RetryPolicy(design, self.eps, rebuildable=False)
            estimator, pilots = as_it_was._estimator(stored, policy)
            if not isinstance(estimator, AdaptiveEstimator) or estimator.recall(self.eps):
                return None
            if earlier.may_be_coarser and estimator.rmse > _SLACK_OF_RULES * self.eps:
                return None
            seconds, name = time.perf_counter() - began, self.algorithm.algorithm
            outputs = judged_outputs(estimator, pilots, stored.design, self.eps)
            result = _result(estimator, outputs, name, stored, self.eps, None, [], seconds)
            if values := earlier.values:
                outputs = [replace(each, value=x) for each, x in zip(outputs, values, strict=True)]
                more = result.extrapolation + values[0] - result.value
                result = replace(result, value=values[0], extrapolation=more, outputs=outputs)
            if earlier.core != core_name(opened.design):
                options = result.options | {**earlier.options}
                result = replace(result, design=earlier.core, options=options)
            return Run(replace(result, scheme=result.options["scheme"]), stored.design)
        return None

    def _sampled(
        self,
        design: Design,
        opener: Opener,
        began: float,
        journal: Journal | None,
    ) -> Run[Estimate]:
        eps, advice, warnings = self.eps, self.advice, dict[str, str]()
        dropped, free = design.notes, self.free
        if self.algorithm.start_of(design) is not None:  # it leaves drowned levels to float64
            free -= {"precision"}
        while True:
            with opener(design) as opened:
                policy = RetryPolicy(design, eps, opened.rebuildable, free)
                recorded = journal.around(opened) if journal else opened
                estimator, pilots = self._estimator(recorded, policy)
                reason = reach_outputs(estimator, pilots, design, eps)
            retry = policy.after(estimator.sampled_levels)
            if not retry and reason and estimator.needs_independent_steps:
                retry = policy.with_independent_steps()
            if not retry:
                break
            design, warnings[retry.kind] = retry.design, retry.warning
        helps = cures(estimator.pilot, design) if reason else []
        outputs = judged_outputs(estimator, pilots, design, eps)
        if journal:
            journal.finish(finished_run(opened.design, estimator, [each.value for each in outputs]))
        seconds, name = time.perf_counter() - began, self.algorithm.algorithm
        notes = [*dropped, *(journal.warnings if journal else []), *warnings.values()]
        notes += [*opened.warnings, *bump_notes(design)]
        if reason:
            reason = "; ".join(filter(None, [reason, *helps, advice]))
        elif advice and is_slow(estimator.steps, opened.name):
            notes.append(advice)
        result = _result(estimator, outputs, name, opened, eps, reason, notes, seconds)
        return Run(result, opened.design)

    def _estimator(self, backend: Backend, policy: RetryPolicy) -> tuple[Estimator, list[Pilot]]:
        limit = STEP_LIMITS[backend.name]

        def stop(tallies: list[Tally]) -> bool:
            spoilt = bool(faults(tallies)) and estimator.steps > limit * TRIAL_SHARE
            return spoilt or policy.after(estimator.sampled_levels) is not None

        trial_steps = math.inf if self.max_steps else limit * TRIAL_SHARE
        most_steps = self.max_steps or limit
        with still("running pilot paths"):
            pilots = run_pilots(backend.design)
        limits = most_steps, trial_steps, stop
        estimator = self.algorithm.estimator(backend, pilots[0], self.seed, *limits)
        return estimator, pilots


def _roundoff(levels: list[Level]) -> Roundoff:
    terms: list[Moments] = [level.correction.moments for level in levels if level.correction]
    return Roundoff(
        math.fsum(term.mean for term in terms),
        math.sqrt(sum(term.squared_error for term in terms)),
        sum(term.count for term in terms),
    )


def _kurtosis(level: Level, backend: Backend, seed: int) -> float:
    """The level's kurtosis, from a short run on the CPU, as a core sums no fourth powers."""
    tally = level.main
    count = min(_KURTOSIS_SAMPLES, _KURTOSIS_STEPS >> tally.level, tally.spent)
    if count < HIGH_KURTOSIS or tally.sampler is backend.reference:
        return level.exact_moments.kurtosis
    job = Job(level=tally.level, count=count, seed=seed, coupled=tally.coupled)
    return summed(backend.on_cpu.samples(job)).moments.kurtosis


def _result(
    estimator: Estimator,
    outputs: list[OutputEstimate],
    algorithm: str,
    backend: Backend,
    eps: float,
    reason: str | None,
    warnings: list[str],
    seconds: float,
) -> Estimate:
    design, tallies = backend.design, estimator.sampled
    levels = [
        EstimateLevel(
            level=each.main.level,
            samples=each.main.moments.count,
            mean=each.main.moments.mean,
            variance=each.main.moments.variance,
            kurtosis=_kurtosis(each, backend, estimator.seed),
            backend="float" if each.main.sampler is backend.reference else backend.name,
            roundoff=_roundoff([each]),
        )
        for each in estimator.counted
    ]
    overflows = sum(tally.sums.overflows for tally in tallies)
    reason = design.doubt or distrust(tallies, eps, reason)
    if algorithm == "bakhvalov":
        warnings.append(
            "the samples are only pairwise independent, so the error is not normal: the RMSE "
            f"holds, and Chebyshev's 95 % interval is ± {CHEBYSHEV_95 * estimator.rmse:.2g}"
        )
    return Estimate(
        problem=design.problem.name,
        value=estimator.value,
        rmse=estimator.rmse,
        standard_error=estimator.standard_error,
        bias=estimator.bias,
        roundoff=_roundoff(estimator.counted),
        converged=reason is None,
        reason=reason,
        warnings=warnings + _level_warnings(levels, backend),
        overflows=overflows,
        random_bits=estimator.random_bits(design.bits_per_sample),
        steps=estimator.steps,
        levels=levels,
        exact=design.problem.exact,
        eps=eps,
        seed=estimator.seed,
        algorithm=algorithm,
        scheme=design.options.scheme,
        backend=backend.name,
        design=design.digest,
        seconds=seconds,
        link=backend.traffic,
        extrapolation=estimator.extrapolation,
        outputs=outputs,
        **provenance(design),
    )


def _steps(levels: list[EstimateLevel]) -> int:
    return sum(each.samples << each.level for each in levels)


def _level_warnings(levels: list[EstimateLevel], backend: Backend) -> list[str]:
    warnings, max_level = [], backend.design.options.max_level
    first_level = backend.design.first_level
    if levels[0].level == first_level and coarser_steps_are_unstable(backend.design):
        warnings.append(f"coarser steps are unstable, so the first level is {first_level}")
    if not backend.runs(levels[-1].level):
        warnings.append(f"levels above --max-level {max_level} ran in float64 on the CPU")
    left = [each for each in levels if each.backend != backend.name and backend.runs(each.level)]
    if _steps(left) > _NOTABLE_SHARE * _steps(levels) and not backend.only_time_counts:
        warnings.append(
            f"level {', '.join(str(each.level) for each in left)} ran in float64 on the CPU, as "
            "correcting its round-off would have cost more"
        )
    # Scheme 2's tails raise it on a coarse level or two of any problem, and jumps on fine ones.
    by_kurtosis = attrgetter("kurtosis")
    worst = max([min(levels[-3:], key=by_kurtosis), *levels[_COARSE_LEVELS:]], key=by_kurtosis)
    is_round_off = 0 < worst.variance < _ROUND_OFF_SHARE * levels[0].variance  # as with exact steps
    if worst.kurtosis > HIGH_KURTOSIS and not is_round_off:
        warnings.append(
            f"the kurtosis is {worst.kurtosis:.0f} on level {worst.level}: rare samples decide "
            "its variance, so the error bar is itself uncertain"
        )
    return warnings
