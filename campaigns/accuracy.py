"""The error bars on random problems with known values. Fails if a threshold is missed.

Names on the command line, such as "exit time", pick families. A problem's number fixes all about
it, so `--first N --problems 1` runs problem N again.
"""

import argparse
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace

import numpy as np
from families import FAMILIES

import bitsde

LEAST_CONVERGED, LEAST_COVERED, MOST_ERROR = 0.95, 0.92, 4.5
PLAIN_SHARE = 0.1  # of the problems have plain numbers, and so compile kernels of their own
_NOTABLE_ERROR = 3


@dataclass(frozen=True)
class Outcome:
    """One run. The `error` and the `rmse` are in units of ε."""

    family: str
    description: str
    converged: bool
    error: float
    rmse: float


def run(names: list[str], scheme: str, number: int) -> Outcome:
    """The families take turns, and everything else is drawn."""
    random, name = np.random.default_rng(number), names[number % len(names)]
    family = FAMILIES[name]
    values, spelling = family.draw(random), str(random.choice(list(family.spellings)))
    shift, plain = bool(random.integers(2)), random.random() < PLAIN_SHARE
    eps = family.eps(SimpleNamespace(**values)) * 4 ** random.random()
    problem = family.problem(spelling, values, plain=plain)
    description = f"{number}: {name} ({spelling}), {values}, {eps=:.3g}, {shift=}, {plain=}"
    try:
        with warnings.catch_warnings(action="ignore"):
            result = bitsde.estimate(
                problem, eps=eps, seed=number, shift=shift, scheme=scheme, workers=1
            )
    except bitsde.InputError as refusal:
        return Outcome(name, f"{description}: {refusal}", False, np.nan, np.nan)
    error = (result.value - family.value(SimpleNamespace(**values))) / eps
    description += f": {result.reason or f'{error:+.1f} ε off'}"
    return Outcome(name, description, result.converged, error, result.rmse / eps)


def report(title: str, outcomes: list[Outcome]) -> bool:
    """Print a row of the table, and return whether it meets the thresholds."""
    good = [each for each in outcomes if each.converged]
    errors = np.abs([each.error for each in good] or [np.nan])
    converged = len(good) / len(outcomes)
    covered = np.mean(errors <= [2 * each.rmse for each in good] if good else 0)
    print(
        f"| {title} | {len(outcomes)} | {converged:.1%} | {covered:.1%} "
        f"| {np.sqrt(np.mean(errors**2)):.2f} | {errors.max():.1f} |"
    )
    return converged >= LEAST_CONVERGED and covered >= LEAST_COVERED and errors.max() <= MOST_ERROR


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=450)
    parser.add_argument("--first", type=int, default=20_000, help="the first problem's number")
    parser.add_argument("--scheme", default="2")
    parser.add_argument("--workers", type=int)
    parser.add_argument("families", nargs="*", metavar="FAMILY")
    arguments = parser.parse_args()
    if unknown := set(arguments.families) - set(FAMILIES):
        parser.error(f"no family is called {unknown.pop()!r}; there are {', '.join(FAMILIES)}")
    names = arguments.families or list(FAMILIES)
    print(
        f"Thresholds, for all problems together: at least {LEAST_CONVERGED:.0%} end with status 0; "
        f"of those, at least {LEAST_COVERED:.0%} lie within twice their rmse, and none is more "
        f"than {MOST_ERROR} ε off.\n",
        flush=True,
    )
    numbers, outcomes = range(arguments.first, arguments.first + arguments.problems), []
    with ProcessPoolExecutor(arguments.workers) as pool:
        for outcome in pool.map(partial(run, names, arguments.scheme), numbers):
            outcomes.append(outcome)
            if not outcome.converged or abs(outcome.error) > _NOTABLE_ERROR:
                print(outcome.description, flush=True)
    print("\n| Family | Problems | Status 0 | Within 2 × `rmse` | RMSE / ε | Largest error / ε |")
    print("|---|---|---|---|---|---|")
    for name in names:
        if own := [each for each in outcomes if each.family == name]:
            report(name, own)
    return int(not report("All", outcomes))


if __name__ == "__main__":
    sys.exit(main())
