"""The run behind `bitsde.paths`: a few whole paths, from the models of the core and of float64."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bitsde.base.exceptions import InputError
from bitsde.base.option_names import named
from bitsde.compiler.dates.grid import CLOCK
from bitsde.compiler.design import Design
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.symbolic.graph import value_of, variable
from bitsde.options import design_for, seed_or_fresh
from bitsde.problems.loading import ProblemLike
from bitsde.provenance import provenance
from bitsde.record import Run
from bitsde.reference.mlmc.pilot import from_a_stable_level
from bitsde.reference.models import float_model, integer_model
from bitsde.reference.models.increments import fixed_increments, step_inputs
from bitsde.reference.models.sample_words import sample_words
from bitsde.views.curves import Curve, Measured, Panel
from bitsde.views.results import Shown

MOST_POINTS = 2**20  # of all fine paths together
_USUAL_LEVEL = 6
_PLOTTED_PATHS = 6


@dataclass(frozen=True, repr=False, eq=False)
class Grid:
    """The paths on one time grid. By a state's name, `fixed` and `float64` hold an array with a row
    for each path and a column for each `time`. `fixed` is empty for a design without a core."""

    time: np.ndarray
    fixed: dict[str, np.ndarray]
    float64: dict[str, np.ndarray]

    def __repr__(self) -> str:
        return f"<Grid of {len(self.time)} times, for {', '.join(self.float64)}>"


@dataclass(frozen=True, repr=False, eq=False)
class SamplePaths(Shown):
    """The result of `bitsde.paths`. The `fine` and the `coarse` paths have the same noise."""

    problem: str
    level: int
    count: int
    fine: Grid
    coarse: Grid
    reason: str | None
    warnings: list[str]
    seed: int
    scheme: str
    backend: str
    design: str
    options: dict[str, Any]
    parameters: dict[str, float]
    version: str

    _plot_note = f"Each plot has up to {_PLOTTED_PATHS} paths, in one colour each."

    def table(self) -> list[dict[str, Any]]:
        return [
            {"path": path, "grid": name, "t": time, "state": state}
            | {"fixed": grid.fixed[state].item(path, index) if grid.fixed else None}
            | {"float64": values.item(path, index)}
            for name, grid in (("fine", self.fine), ("coarse", self.coarse))
            for state, values in grid.float64.items()
            for path in range(self.count)
            for index, time in enumerate(grid.time.tolist())
        ]

    def _answer(self) -> str:
        return f"{self.count} path{'s' * (self.count > 1)} of {2**self.level} steps"

    def _panels(self) -> list[Panel]:
        panels = []
        for state, exact in self.fine.float64.items():
            own = (grid.fixed or grid.float64 for grid in (self.fine, self.coarse))
            fine, coarse = (each[state] for each in own)
            curves = [*_curves("fine", self.fine, fine), *_curves("coarse", self.coarse, coarse)]
            panels.append(Panel("Fine beside coarse", "t", state, curves, log_y=False))
            if self.fine.fixed:
                curves = _curves("fine", self.fine, fine - exact)
                label = f"{state}: fixed point − float64"
                panels.append(Panel("Fixed point beside float64", "t", label, curves, log_y=False))
        return panels


def _curves(label: str, grid: Grid, rows: np.ndarray) -> list[Curve]:
    return [
        Curve(label * (n == 0), grid.time.tolist(), [*map(Measured, row)], label != "fine", n)
        for n, row in enumerate(rows[:_PLOTTED_PATHS].tolist())
    ]


def run_paths(
    problem: ProblemLike,
    options: Mapping[str, Any],
    level: int | None,
    count: int,
    seed: int | None,
) -> Run[SamplePaths]:
    design = from_a_stable_level(design_for(problem, options))
    level = level or max(_USUAL_LEVEL, design.first_level + design.stride)
    in_fixed_point = design.has_core and design.options.scheme != "normal"
    (design.check_core if in_fixed_point else design.check_grid)(level, True)
    if count << level > MOST_POINTS:
        raise InputError(
            f"{count} paths on level {level} have more than {MOST_POINTS:,} steps; lower "
            f"{named('count')} or {named('level')}"
        )
    job = Job(level=level, count=count, seed=seed_or_fresh(seed))
    fine, coarse = (_grid(design, job, in_fixed_point, coarse=each) for each in (False, True))
    faults = integer_model.job_samples(design, job).sums(design).faults if in_fixed_point else ()
    unused = [each.name for each in design.problem.states if each.name not in fine.float64]
    warnings = [f"the functional does not need {', '.join(unused)}, so no path holds it"]
    result = SamplePaths(
        problem=design.problem.name,
        level=level,
        count=count,
        fine=fine,
        coarse=coarse,
        reason="; ".join(sorted(faults)) or None,
        warnings=warnings * bool(unused),
        seed=job.seed,
        scheme=design.options.scheme,
        backend="twin" if in_fixed_point else "float",
        design=design.digest,
        **provenance(design),
    )
    if not fine.float64:
        raise InputError(f"the functional of {result.problem} needs no state, so it has no paths")
    return Run(result, design)


def _grid(design: Design, job: Job, in_fixed_point: bool, *, coarse: bool) -> Grid:
    recurrence, uniform = design.recurrence, design.uniform_inputs(job.level, coarse=coarse)
    names = {each.name for each in design.problem.states}
    states = {each.name: n for n, each in enumerate(recurrence.variables) if each.name in names}

    def stacked(steps: Iterable[Any]) -> np.ndarray:
        return np.stack([np.broadcast_to(each, job.count) for each in steps], axis=1).astype(float)

    normals = float_model.job_increments(
        design, job, true_normals=design.options.scheme == "normal"
    )
    noise = step_inputs(recurrence.noise_inputs, normals)[coarse]
    history = list(float_model.walk(design, uniform, noise))
    float64 = {name: stacked(each[name] for each in history) for name in states}
    steps, fixed = len(history) - 1, {}
    if in_fixed_point:
        integers = [*map(fixed_increments, design.sources, sample_words(design, job))]
        noise = step_inputs(recurrence.noise_inputs, integers)[coarse]
        raw = list(integer_model.walk(design, design.coefficients(job.level, coarse=coarse), noise))
        raw = raw[len(raw) // steps - 1 :: len(raw) // steps]  # a coarse step may take two turns
        for name, index in states.items():
            unit = 2.0 ** -design.datapath.signals[variable(name)].fraction_bits
            start = np.rint(history[0][name] / unit)
            fixed[name] = unit * stacked([start, *(each[f"state{index}"] for each in raw)])
    for name, index in states.items():
        if (state := recurrence.variables[index].state) and state.log_unit:
            for shown in filter(None, (float64, fixed)):
                shown[name] = value_of(state.log_unit, uniform) * np.exp(shown[name])

    clock = np.arange(steps) * 2**recurrence.grid.level / steps
    weights = value_of(recurrence.grid.weight, uniform | {CLOCK.data: clock})
    lengths = np.broadcast_to(weights, steps) * design.problem.horizon / steps
    return Grid(np.cumsum([0, *lengths]), fixed, float64)
