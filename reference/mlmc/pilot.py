"""What pilot paths show of a problem before the estimator takes its first sample."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from bitsde.base.exceptions import InputError
from bitsde.compiler.dag import ordered
from bitsde.compiler.dates.grid import CLOCK
from bitsde.compiler.design import Design, compile_design
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.noise.scheme1 import Scheme1
from bitsde.compiler.options import Options
from bitsde.compiler.pilot.ranges import payoff_spreads, spreads
from bitsde.compiler.pilot.trials import bias_at_grid_points, levels_agree
from bitsde.compiler.problem import TIME, Problem
from bitsde.compiler.remembering import remembered
from bitsde.compiler.rewrites.pipeline import Passes, as_stepped, recurrence_of
from bitsde.compiler.stepping.crossings import crossings_of
from bitsde.compiler.stepping.recurrence import (
    FREE_CHOICE,
    LEVEL,
    NOISE_WEIGHT,
    SEAMLESS,
    PathValues,
    Recurrence,
    noise,
)
from bitsde.compiler.stepping.watched import comparisons, other_jumps
from bitsde.compiler.symbolic.graph import constant, evaluate, substitute, value_of, variable
from bitsde.compiler.symbolic.look_up import CONTINUOUS
from bitsde.compiler.symbolic.outputs import OUTPUT
from bitsde.reference.kernels.samplers import Float

PUSH = 6  # the standard deviations of the rarest paths that count
_LEAST_LEVEL = 6
_STEPS = 2**20
_LEAST_PATHS = 256
_MOST_STEPS_OF_A_PATH = 2**12  # a longer path is cut short, as NumPy takes its steps one by one
_SEARCH_STEPS = 2**23
_START_LEVELS = 40
_START_PATHS = 1024
_STABILITY_STEPS = 64
_INSTABILITY, _EXPLOSION = 1.5, 100  # as factors in the size of a state
_NO_SHIFT_LEVEL = 80  # the shift is of the order √h, so here it has vanished


def _no_spread(push: float) -> float:
    return 0.0


@dataclass(frozen=True, kw_only=True)
class Pilot:
    """The evidence that a run's own samples cannot give. The defaults stand for having none.

    Attributes:
        spread: How far apart the functional is on paths whose noise is pushed by this many
            standard deviations.
        random: Whether any noise reaches the functional.
        partly_noise_free: Whether the functional depends on a variable that no noise reaches. Time
            counts only where it makes something jump.
        jumps: Whether the functional compares random values, so that round-off can flip it.
        is_exact: Whether the states have their true law at the grid points of every level.
        levels_agree: Whether the functional has it too, so that all levels' differences vanish.
        bump_level: The first level whose steps are short enough to see every bump in `t`.
        monitoring_bias: Watching the paths at grid points alone leaves about this bias, divided by
            the root of the number of steps.
        shifted: Whether the run has the shift, which is made to remove that bias.
        plain_bias: The same for the terms that neither the shift nor the bridges may treat.
        start_errors: For each level from 0, how much the mean may change because the shift moves
            the start of a path.
        normal_bits: The bits of a normal under Scheme 1, or None under Scheme 2.
        controlled: Whether the run has a control variate.
    """

    spread: Callable[[float], float] = _no_spread
    random: bool = True
    partly_noise_free: bool = False
    jumps: bool = False
    is_exact: bool = False
    levels_agree: bool = False
    horizon: float = 1.0
    bump_level: int = 0
    monitoring_bias: float = 0.0
    shifted: bool = False
    plain_bias: float = 0.0
    start_errors: Sequence[float] = ()
    normal_bits: int | None = None
    controlled: bool = False


def run_pilot(design: Design) -> Pilot:
    """That of the first output."""
    return run_pilots(design)[0]


def run_pilots(design: Design) -> list[Pilot]:
    """One for each output."""
    run = design.problem, design.nominal, replace(design.options, lanes=1), design.first_level
    return [replace(each, spread=partial(_spread, n, run)) for n, each in enumerate(_pilots(*run))]


def _design(problem: Problem, nominal: Problem, options: Options, first_level: int) -> Design:
    return replace(compile_design(nominal, options), problem=problem, first_level=first_level)


@remembered  # runs that differ in their seed or their ε share it
def _pilots(*run: Any) -> list[Pilot]:
    design = _design(*run)
    problem, whole, scheme = design.problem, design.recurrence, design.scheme
    level, parts = (
        max(design.first_level, _LEAST_LEVEL),
        [*map(whole.of_output, range(whole.outputs))],
    )
    random = [each.is_random(each.payoff) for each in parts]
    exact = [isinstance(scheme, Scheme1) and _has_exact_steps(each, problem) for each in parts]
    agree = levels_agree(whole, problem.values, design.first_level) if any(exact) else exact
    monitoring, plain = _monitoring_biases(design, level + 1), _plain_biases(design)
    start_errors = _start_errors(whole, problem.values, level)
    return [
        Pilot(
            random=random[n],
            partly_noise_free=_is_partly_noise_free(part),
            jumps=any(map(part.is_random, comparisons(part.payoff) + other_jumps(part.payoff))),
            is_exact=random[n] and exact[n],
            levels_agree=bool(random[n] and exact[n] and agree[n]),
            horizon=problem.horizon,
            bump_level=whole.resolving_level,
            monitoring_bias=float(monitoring[n]),
            shifted=design.options.shift,
            plain_bias=float(plain[n]),
            start_errors=start_errors[n],
            normal_bits=scheme.bits if isinstance(scheme, Scheme1) else None,
            controlled=design.options.control,
        )
        for n, part in enumerate(parts)
    ]


def _spread(output: int, run: tuple[Any, ...], push: float) -> float:
    return float(_spreads(push, *run)[output])


@remembered
def _spreads(push: float, problem: Problem, nominal: Problem, options: Options, first: int) -> Any:
    design = _design(problem, nominal, options, first)
    recurrence = design.recurrence
    pushed = payoff_spreads(_with_true_start(recurrence), problem.values, first, push)
    steady = (recurrence.of_output(int(n)) for n in np.flatnonzero(pushed == 0))
    if not any(each.is_random(each.payoff) for each in steady):
        return pushed
    return np.where(pushed, pushed, _searched_spreads(design, max(first, _LEAST_LEVEL)))


def _plain_biases(design: Design) -> np.ndarray:
    if not crossings_of(as_stepped(design.nominal, design.options.logarithm)).leaves_some:
        return np.zeros(design.outputs)
    recurrence = recurrence_of(design.nominal, design.options.passes.uncontrolled)
    return bias_at_grid_points(recurrence, design.problem.values, design.first_level)


def _is_partly_noise_free(recurrence: Recurrence) -> bool:
    followed = [
        variable(v.name) for v in recurrence.variables if not v.exact and v.name != TIME.data
    ]
    tests = (test for v in recurrence.variables for test in comparisons(v.update))
    jumps = (test for test in tests if test.data not in (CONTINUOUS, FREE_CHOICE, SEAMLESS))
    timed = [test for test in jumps if TIME in ordered([test])]
    return not all(map(recurrence.is_random, followed + timed))


def _has_exact_steps(recurrence: Recurrence, problem: Problem) -> bool:
    """Whether each state adds up increments that read only the noise and the grid, or is moved
    only on dates."""
    is_dated = not (problem.has_random_events or any(each.condition for each in problem.events))
    steps = [
        each.update.args[0]
        for each in recurrence.variables
        if each.state and (each.state.takes_steps or not is_dated)
    ]
    free = {*map(noise, recurrence.noise_inputs), CLOCK}
    return all(
        step.op == "advance" and {n for n in ordered([step.args[1]]) if n.op == "variable"} <= free
        for step in steps
    )


def from_a_stable_level(design: Design) -> Design:
    """The compiler chooses the first level for the parameters' nominal values. Other values can
    make its steps unstable, and the run then starts from a finer one."""
    if any(each.value != each.nominal for each in design.problem.parameters):
        while design.first_level < design.options.max_level and _blows_up(design, 0, _EXPLOSION):
            design = replace(design, first_level=design.first_level + 1)
    return design


def coarser_steps_are_unstable(design: Design) -> bool:
    """A first level can also be high because longer steps would see nothing of the problem."""
    return design.first_level > design.coarsest_level and _blows_up(design, 1, _INSTABILITY)


def _blows_up(design: Design, below_the_first: int, factor: float) -> bool:
    """Whether a level makes some state `factor` times as large as steps eight times shorter do."""
    recurrence, values = design.recurrence, design.recurrence.path_values(design.problem.values)
    level = design.first_level - below_the_first
    coarse = _ends(recurrence, values, level, _LEAST_PATHS, _STABILITY_STEPS)
    fine = _ends(recurrence, values, level + 3, _LEAST_PATHS, 8 * _STABILITY_STEPS)
    states = (each.name for each in recurrence.variables if each.state)
    return any(_usual_size(coarse[n]) > factor * _usual_size(fine[n]) > 0 for n in states)


def _usual_size(values: np.ndarray) -> float:
    return float(np.median(np.nan_to_num(np.abs(values), nan=np.inf, posinf=np.inf)))


def _searched_spreads(design: Design, level: int) -> np.ndarray:
    """The spread over many plain paths, which find a narrow target that a few pushed ones miss."""
    count = max(2, _SEARCH_STEPS // max(2**level, design.outputs))
    payoffs = Float(design).all_outputs(Job(level=level, count=count, seed=0, coupled=False))
    return spreads(payoffs, np.isfinite(payoffs))


def _monitoring_biases(design: Design, level: int) -> np.ndarray:
    """Run the same paths with and without the shift, whose purpose is to remove this bias."""
    if not (pair := _plain_and_shifted(design.nominal, design.options.passes.uncontrolled)):
        return np.zeros(design.outputs)
    paths = max(_LEAST_PATHS, _STEPS >> level)
    without, corrected = (_payoffs(each, design.problem.values, level, paths) for each in pair)
    return abs(_differences(without, corrected).mean(axis=1)) * 2 ** (level / 2)


@lru_cache(maxsize=16)
def _plain_and_shifted(problem: Problem, passes: Passes) -> tuple[Recurrence, Recurrence] | None:
    if passes.bridge:
        return None
    with suppress(InputError):  # at a kink, the shift has no derivative
        plain, shifted = (recurrence_of(problem, replace(passes, shift=s)) for s in (False, True))
        if plain.variables != shifted.variables:
            return plain, _with_true_start(shifted)
    return None


def _start_errors(
    recurrence: Recurrence, values: dict[str, float], level: int
) -> list[list[float]]:
    """For each output, run the same paths from each level's shifted start and from the true one.

    Only paths that never pass their start by more than the shift can tell the difference. Their
    share falls like √h, which carries it from the pilot's `level` to finer ones.
    """
    levels = np.array([*range(_START_LEVELS), _NO_SHIFT_LEVEL], dtype=float)
    starts = _starts(recurrence, values | {LEVEL.data: levels[:, None]})
    moved = {name: start for name, start in starts.items() if np.ptp(start)}
    if not moved:
        return [[]] * recurrence.outputs
    ends = _walk(recurrence, values | moved, level, _START_PATHS, _MOST_STEPS_OF_A_PATH)
    outputs = (
        value_of(recurrence.payoff, ends | {OUTPUT.data: n}) for n in range(recurrence.outputs)
    )
    payoffs = (np.broadcast_to(each, (len(levels), _START_PATHS)) for each in outputs)
    changes = np.array([np.abs(_differences(each[:-1], each[-1])).mean(axis=1) for each in payoffs])
    return (changes * np.minimum(1, 2 ** ((level - levels[:-1]) / 2))).tolist()


@lru_cache(maxsize=16)
def _with_true_start(recurrence: Recurrence) -> Recurrence:
    finest = {LEVEL: constant(_NO_SHIFT_LEVEL)}
    variables = (replace(v, initial=substitute(v.initial, finest)) for v in recurrence.variables)
    return replace(recurrence, variables=tuple(variables))


def _starts(recurrence: Recurrence, inputs: dict[str, Any]) -> dict[str, Any]:
    return {each.name: value_of(each.initial, inputs) for each in recurrence.variables}


def _payoffs(recurrence: Recurrence, values: dict[str, float], level: int, paths: int) -> Any:
    ends = _ends(recurrence, recurrence.path_values(values), level, paths, _MOST_STEPS_OF_A_PATH)
    return recurrence.payoffs(values | ends, paths)


@lru_cache(maxsize=16)
def _ends(recurrence: Recurrence, values: PathValues, *size: int) -> dict[str, Any]:
    return _walk(recurrence, dict(values), *size)


def _walk(
    recurrence: Recurrence, given: dict[str, Any], level: int, paths: int, most_steps: int
) -> dict[str, Any]:
    """The variables at the end of paths with normal noise, which is the same in every call.

    `given` holds the parameters, and any starts that replace the recurrence's own.
    """
    inputs = given | {LEVEL.data: float(level), NOISE_WEIGHT.data: 1.0}
    inputs = _starts(recurrence, inputs) | inputs
    nodes, shape = recurrence.step_nodes, (len(recurrence.pilot_noises), paths)
    uniform = evaluate((node for node in nodes if node.uniform), inputs)
    nodes = [node for node in nodes if not node.uniform]
    for normals in _normals(min(2**level, most_steps), *shape):
        inputs |= recurrence.pilot_inputs(normals)
        results = evaluate(nodes, inputs, known=uniform)
        inputs |= {each.name: results[each.update] for each in recurrence.variables}
    return inputs


@lru_cache(maxsize=2)  # the points of a sweep share them
def _normals(*shape: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal(shape)


def _differences(these: np.ndarray, those: np.ndarray) -> np.ndarray:
    """A path that is undefined counts as showing no difference."""
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(these - those, posinf=0, neginf=0)
