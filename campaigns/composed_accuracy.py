"""The error bars on composed problems, against a plain simulation. Fails if a threshold is missed.

A problem's number fixes all about it, so `--first N --problems 1` runs problem N again and prints
it. The defaults and `auto` run on the twin. Each method alone runs in float64, which needs one
kernel and not two, and only where it changes the problem's step. These runs are too short to leave
the twin, so `long-auto` makes them do so at once.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from pprint import pprint
from typing import Any
from unittest.mock import patch

import numpy as np
from composed_problems import Composed, composed
from plain_simulation import Value, simulate

import bitsde
from bitsde.compiler.options import Options
from bitsde.compiler.rewrites.pipeline import recurrence_of
from bitsde.reference.mlmc.first_level import float_levels

LEAST_ANSWERED, LEAST_COVERED, MOST_ERROR = 0.95, 0.92, 4.5
WHOLE = {"defaults": {}, "auto": {"auto": True}, "long-auto": {"auto": True}}
METHODS: dict[str, dict[str, Any]] = {
    "logarithm": {"logarithm": True},
    "shift": {"shift": True},
    "bridge": {"bridge": True, "scheme": 1},
    "smooth": {"smooth": True, "scheme": 1},
    "milstein": {"method": "milstein"},
    "antithetic": {"antithetic": True, "method": "milstein", "scheme": 1},
    "control": {"control": True, "scheme": 1},
    "sobol": {"sobol": True, "scheme": 1},
    "first-level": {"first_level": 5},
}
RUNS = WHOLE | METHODS
_PATHS = 16_000
_EPS_IN_ERRORS = 2.5, 5  # of the simulation
_CONSTANT_EPS = 1e-3  # of the unit, for a functional that never varies
_SEVERAL_EPS = 1e-2  # of the unit, as one output's simulation says nothing of the others
_MOST_STEPS = 3e8  # a run that needs more counts as giving no answer
_NOTABLE_ERROR = 3


@dataclass(frozen=True)
class Outcome:
    """One run. A run with no answer has a `reason`. The other figures are in units of ε, and `rmse`
    includes the simulation's own error."""

    number: int
    run: str
    seconds: float
    reason: str | None
    error: float = np.nan
    rmse: float = np.nan

    def __str__(self) -> str:
        text = self.reason or f"{self.error:+.1f} ε off"
        return f"{self.number}, {self.run}: {text}, {self.seconds:.1f} s"


def outcomes_of(number: int, runs: Sequence[str] = tuple(RUNS)) -> list[Outcome]:
    case = composed(number)
    truth = simulate(case.tables, _PATHS, number, case.derivative, case.marks)
    eps = _accuracy(case, truth, np.random.default_rng(number))
    outcomes = []
    for run, options in _options(case, runs):
        began, figures = time.perf_counter(), {}
        try:
            with warnings.catch_warnings(action="ignore"), _as_if_long(run):
                tables = case.several or case.tables
                result = bitsde.estimate(tables, eps=eps, seed=number, workers=1, **options)
            reason, own = result.reason, result.outputs[case.judged]
            rmse = np.hypot(own.rmse, truth.error)
            unit = rmse or eps if own.derivative else eps  # a gradient has no ε
            figures = {"error": (own.value - truth.mean) / unit, "rmse": rmse / unit}
        except bitsde.InputError as refusal:
            reason = f"refused: {refusal}"
        outcomes.append(Outcome(number, run, time.perf_counter() - began, reason, **figures))
    return outcomes


def _as_if_long(run: str) -> AbstractContextManager[Any]:
    if run != "long-auto":
        return nullcontext()
    return patch.multiple(float_levels, _TELLING_RUN=0, _LONG_RUN=0, _WORTH_A_RESTART=0)


def _accuracy(case: Composed, truth: Value, random: np.random.Generator) -> float:
    """Loose enough for the simulation to judge, and no tighter than a share of the unit."""
    unit = float(case.tables["functional"]["value"].split(" * ")[0].strip("()"))
    if case.several:
        return _SEVERAL_EPS * unit
    unit /= abs(case.tables["parameters"].get(case.derivative, 1))
    return max(truth.error * random.uniform(*_EPS_IN_ERRORS), _CONSTANT_EPS * unit)


def _options(case: Composed, runs: Sequence[str]) -> Iterator[tuple[str, dict[str, Any]]]:
    slopes = {"gradient": case.gradient} if case.several else {"derivative": case.derivative}
    common = {**slopes, "max_steps": _MOST_STEPS}
    for run in runs:
        if run in WHOLE:
            yield run, common | RUNS[run]
        elif run in ("sobol", "first-level") or _changes_the_step(case, RUNS[run]):
            yield run, common | RUNS[run] | {"backend": "float"}


def _changes_the_step(case: Composed, options: dict[str, Any]) -> bool:
    problem = bitsde.load(case.tables)
    try:
        plain, own = (recurrence_of(problem, Options(**each).passes) for each in ({}, options))
    except bitsde.InputError:
        return False
    return (plain.variables, plain.payoff) != (own.variables, own.payoff)


def report(run: str, outcomes: Sequence[Outcome]) -> bool:
    """Print a row of the table, and return whether it meets the thresholds. A method that is given
    by hand may be refused, and has too few runs to judge the share within twice their `rmse`."""
    good = [each for each in outcomes if not each.reason]
    errors = np.abs([each.error for each in good] or [0])
    answered, covered = (
        len(good) / len(outcomes),
        np.mean([abs(x.error) <= 2 * x.rmse for x in good] or 0),
    )
    print(
        f"| {run} | {len(outcomes)} | {answered:.1%} | {covered:.1%} "
        f"| {np.sqrt(np.mean(errors**2)):.2f} | {errors.max():.1f} "
        f"| {sum(each.seconds for each in outcomes):.0f} |"
    )
    is_reliable = answered >= LEAST_ANSWERED and covered >= LEAST_COVERED
    return errors.max() <= MOST_ERROR and (is_reliable or run in METHODS)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=500)
    parser.add_argument("--first", type=int, default=90_000, help="the first problem's number")
    parser.add_argument("--runs", nargs="+", choices=RUNS, default=list(RUNS))
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    if arguments.problems == 1:
        pprint(composed(arguments.first), width=100)
    numbers, outcomes = range(arguments.first, arguments.first + arguments.problems), []
    with ProcessPoolExecutor(arguments.workers) as pool:
        for found in pool.map(partial(outcomes_of, runs=arguments.runs), numbers):
            outcomes += found
            for each in found:
                if each.reason or abs(each.error) > _NOTABLE_ERROR or len(numbers) == 1:
                    print(each, flush=True)
    columns = "Problems | Status 0 | Within 2 × `rmse` | RMSE / ε | Largest error / ε | Seconds"
    print(f"\n| Run | {columns} |\n{'|---' * 7}|")
    by_run = {run: [each for each in outcomes if each.run == run] for run in arguments.runs}
    passed = [report(run, own) for run, own in by_run.items() if own]
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
