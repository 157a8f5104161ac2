"""The run behind `bitsde.sweep`: an estimate for each point, on one core and from one seed."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from bitsde.base.exceptions import InputError
from bitsde.base.outputs import PathLike
from bitsde.compiler.design import Design, compile_design
from bitsde.compiler.problem import Problem
from bitsde.link.matching import check_ranges
from bitsde.link.traffic import Traffic
from bitsde.options import Progress, design_for, seed_or_fresh
from bitsde.problems.loading import ProblemLike, load
from bitsde.provenance import provenance
from bitsde.record import Run
from bitsde.reference.mlmc.pilot import from_a_stable_level
from bitsde.sampling.algorithms import Algorithm
from bitsde.sampling.backends import Backend, BackendOptions, open_backend
from bitsde.sampling.checkpoint import Journal
from bitsde.sampling.estimate_run import Estimate, Goal, Roundoff
from bitsde.sampling.restarts import free_options
from bitsde.views.curves import Panel
from bitsde.views.results import Shown

from .cases_file import Case
from .common_tally import CommonTally
from .open_cores import OpenCores
from .points import Cases, Grid, holding_all, points_of
from .rounds import Batching, side_by_side
from .sweep_log import PointJournal, SweepLog
from .sweep_views import estimates_panel, point_rows

_NAMED_POINTS = 3  # in a message about many


@dataclass(frozen=True, repr=False)
class Point(Estimate):
    """The estimate at one point, with the `labels` of its row of cases. A point that could not be
    run has NaN for its value and its errors, and its `reason` says why."""

    labels: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, repr=False)
class Sweep(Shown):
    """The result of `bitsde.sweep`. `swept` names the parameters that change from point to point.
    It has `converged` if all its `points` have."""

    problem: str
    swept: list[str]
    points: list[Point]
    converged: bool
    reason: str | None
    warnings: list[str]
    steps: int
    eps: float
    seed: int
    scheme: str
    backend: str
    design: str
    seconds: float
    options: dict[str, Any]
    parameters: dict[str, float]
    version: str
    link: Traffic | None

    _plot_note = (
        "Bars are 1.96 times the root mean square error. The points share their random bits, so "
        "their errors move together. Points that cannot be trusted are left out."
    )

    def table(self) -> list[dict[str, Any]]:
        outputs = max((each.outputs for each in self.points), key=len)
        return [row for p in self.points for row in point_rows(p, self.swept, p.labels, outputs)]

    def _answer(self) -> str:
        return f"{len(self.points)} points over {', '.join(self.swept)}, each to ± {self.eps:g}"

    def _panels(self) -> list[Panel]:
        return [estimates_panel(self.points, self.swept)]


def run_sweep(
    problem: ProblemLike,
    options: Mapping[str, Any],
    *,
    over: Grid,
    cases: Cases | None,
    eps: float,
    algorithm: Algorithm,
    where: BackendOptions,
    seed: int | None,
    max_steps: float | None,
    checkpoint: PathLike | None,
    progress: Progress,
) -> Run[Sweep]:
    """`options` holds the design options that the caller gave."""
    began, problem = time.perf_counter(), load(problem)
    wanted = points_of(problem, over, cases, fixed=options.get("parameters") or {})
    given = design_for(problem, options)
    design = given if where.backend == "board" else _for_all(given, wanted)
    points: dict[int, Point] = {}

    def tell(activity: str, done: int, total: int) -> None:
        progress(f"{len(points)} of {len(wanted)} points done, {activity}", done, total)

    opener = partial(
        open_backend, where=where, progress=tell, problem=problem, any_lanes="lanes" not in options
    )
    with ExitStack() as stack:
        log = None
        if checkpoint:
            log = stack.enter_context(closing(SweepLog(checkpoint, given, where.backend, seed)))
        seed = log.head["seed"] if log else seed_or_fresh(seed)
        goal = Goal(eps, algorithm, seed, max_steps, free_options(options), advice=None)
        backend = stack.enter_context(opener(design))
        others = stack.enter_context(closing(OpenCores(partial(opener, runner=backend.runner))))
        shared = _Shared(design, goal, log, backend, others)
        estimates = (partial(shared.estimate, *each) for each in enumerate(wanted))
        for number, point in side_by_side(estimates):
            points[number] = point
    ordered = [points[number] for number in sorted(points)]
    swept = list(dict.fromkeys(name for each in wanted for name in each.values))
    reasons = _notes(ordered, swept, lambda point: [point.reason] if point.reason else [])
    result = Sweep(
        problem=problem.name,
        swept=swept,
        points=ordered,
        converged=not reasons,
        reason="; ".join(reasons) or None,
        warnings=[*given.notes, *backend.warnings, *_notes(ordered, swept, lambda p: p.warnings)],
        steps=sum(each.steps for each in ordered),
        eps=eps,
        seed=goal.seed,
        scheme=design.options.scheme,
        backend=backend.name,
        design=backend.design.digest,
        seconds=time.perf_counter() - began,
        link=backend.traffic,
        **provenance(replace(backend.design, problem=given.problem)),
    )
    return Run(result, backend.design)


def _for_all(given: Design, points: list[Case]) -> Design:
    """One design whose ranges hold all points. If a far point would leave the others without a
    core or with a higher first level, each point outside the `given` ranges gets its own."""
    with suppress(InputError):
        design = compile_design(holding_all(given.problem, points), given.options)
        if design.has_core >= given.has_core and design.first_level <= given.first_level + 1:
            return design
    return given


class _Shared:
    """What the points have in common. `first` is the back end of `design`."""

    def __init__(
        self, design: Design, goal: Goal, log: SweepLog | None, first: Backend, others: OpenCores
    ) -> None:
        self.design, self.goal, self.log, self.first, self.others = design, goal, log, first, others
        if design.options.auto and not first.rebuildable:  # it may hold the core for `cdf`
            options = replace(first.design.options, lanes=design.options.lanes)
            self.design = replace(first.design, options=options)

    def estimate(self, number: int, case: Case, batching: Batching) -> tuple[int, Point]:
        began, problem = time.perf_counter(), self.design.problem.with_values(case.values)
        try:
            design = from_a_stable_level(compile_design(problem, self.design.options))
            journal = PointJournal(self.log, design, self.goal.eps) if self.log else None
            opener = partial(self._open, batching, journal)
            result = self.goal.reach(design, opener, began, journal).result
        except InputError as error:
            result = self._failed(problem, str(error))
        return number, Point(**vars(result), labels=case.labels)

    @contextmanager
    def _open(
        self, batching: Batching, journal: Journal | None, design: Design
    ) -> Iterator[Backend]:
        is_first = design.digest == self.design.digest
        if not (is_first or self.first.rebuildable):
            check_ranges(self.design.problem, design.problem.values)
            raise InputError("these values need another core than the board's")
        # The journal would see no result until the whole round of all points had ended.
        record = journal.recorder(design) if journal else lambda job, sums: None
        with nullcontext(self.first) if is_first else self.others.using(design) as core:
            runner = batching(core.runner, record)
            yield replace(core.with_design(design), runner=runner, tally=CommonTally)

    def _failed(self, problem: Problem, reason: str) -> Estimate:
        design = replace(self.first.design, problem=problem)
        unknown: dict[str, Any] = dict.fromkeys(
            ("value", "rmse", "standard_error", "bias"), math.nan
        )
        return Estimate(
            problem=problem.name,
            roundoff=Roundoff(0.0, 0.0, 0),
            converged=False,
            reason=reason,
            warnings=[],
            overflows=0,
            random_bits=0,
            steps=0,
            levels=[],
            exact=None,
            eps=self.goal.eps,
            seed=self.goal.seed,
            algorithm=self.goal.algorithm.algorithm,
            scheme=design.options.scheme,
            backend=self.first.name,
            design=self.first.design.digest,
            seconds=0.0,
            **unknown,
            **provenance(design),
        )


def _notes(points: list[Point], swept: list[str], of: Callable[[Point], list[str]]) -> list[str]:
    """What the first few points have to say, each text once and with its place."""
    places: dict[str, list[Point]] = {}
    for point in points:
        for text in of(point):
            places.setdefault(text, []).append(point)
    notes = []
    for text, (first, *others) in list(places.items())[:_NAMED_POINTS]:
        place = ", ".join(f"{name} = {first.parameters[name]:g}" for name in swept)
        notes.append(f"at {place}{f' and {len(others)} more' * bool(others)}, {text}")
    rest = len(places) - len(notes)
    return notes + [f"the points have {rest} more such messages"] * bool(rest)
