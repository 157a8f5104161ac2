"""The error bars on random problems with known values. Fails if a threshold is missed.

Names on the command line, such as "exit time", pick families. A problem's number fixes all about
it, so `--first N --problems 1` runs problem N again. Each problem runs twice: with the default
options, half of them with the shift, and with `auto`.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from statistics import median
from types import SimpleNamespace

import numpy as np
from families import FAMILIES

import bitsde

LEAST_CONVERGED, LEAST_COVERED, MOST_ERROR = 0.95, 0.92, 4.5
PLAIN_SHARE = 0.1  # of the problems have plain numbers, and so compile kernels of their own
MOST_SLOWDOWN = 2  # of `auto` beside a run with no options, once the kernels are compiled
_NOTABLE_ERROR = 3
_TIMED_SEEDS = 5


@dataclass(frozen=True)
class Outcome:
    """One run. The `error` and the `rmse` are in units of ε."""

    family: str
    description: str
    converged: bool
    error: float
    rmse: float
    seconds: float


def run(names: list[str], given: dict[str, str], number: int) -> tuple[Outcome, Outcome]:
    """The families take turns, and everything else is drawn."""
    random, name = np.random.default_rng(number), names[number % len(names)]
    family = FAMILIES[name]
    values, spelling = family.draw(random), str(random.choice(list(family.spellings)))
    shift, plain = bool(random.integers(2)), random.random() < PLAIN_SHARE
    eps = family.eps(SimpleNamespace(**values)) * 4 ** random.random()
    problem = family.problem(spelling, values, plain=plain)

    def outcome(options: dict[str, object], seed: int = number) -> Outcome:
        text = f"{number}: {name} ({spelling}), {values}, {eps=:.3g}, {options}, {plain=}"
        began = time.process_time()
        try:
            with warnings.catch_warnings(action="ignore"):
                result = bitsde.estimate(problem, eps=eps, seed=seed, workers=1, **options)
        except bitsde.InputError as refusal:
            return Outcome(name, f"{text}: {refusal}", False, np.nan, np.nan, np.nan)
        seconds = time.process_time() - began
        error = (result.value - family.value(SimpleNamespace(**values))) / eps
        text += f": {result.reason or f'{error:+.1f} ε off'}"
        return Outcome(name, text, result.converged, error, result.rmse / eps, seconds)

    default, auto = outcome({"shift": shift, **given}), outcome({"auto": True})
    if is_slow(default, auto):
        # The time of one run varies twofold with its last level, and may include compiling.
        default, auto = (
            replace(first, seconds=median(outcome(options, n).seconds for n in range(_TIMED_SEEDS)))
            for first, options in ((default, {}), (auto, {"auto": True}))
        )
    return default, auto


def is_slow(default: Outcome, auto: Outcome) -> bool:
    return default.converged and auto.seconds > MOST_SLOWDOWN * default.seconds


def report(title: str, outcomes: Sequence[Outcome]) -> bool:
    """Print a row of the table, and return whether it meets the thresholds."""
    good = [each for each in outcomes if each.converged]
    errors = np.abs([each.error for each in good] or [np.nan])
    converged = len(good) / len(outcomes)
    covered = np.mean(errors <= [2 * each.rmse for each in good] if good else 0)
    print(
        f"| {title} | {len(outcomes)} | {converged:.1%} | {covered:.1%} "
        f"| {np.sqrt(np.mean(errors**2)):.2f} | {errors.max():.1f} "
        f"| {np.nansum([each.seconds for each in outcomes]):.0f} |"
    )
    return converged >= LEAST_CONVERGED and covered >= LEAST_COVERED and errors.max() <= MOST_ERROR


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=450)
    parser.add_argument("--first", type=int, default=40_000, help="the first problem's number")
    parser.add_argument("--scheme", help="of the runs without auto")
    parser.add_argument("--workers", type=int)
    parser.add_argument("families", nargs="*", metavar="FAMILY")
    arguments = parser.parse_args()
    if unknown := set(arguments.families) - set(FAMILIES):
        parser.error(f"no family is called {unknown.pop()!r}; there are {', '.join(FAMILIES)}")
    names = arguments.families or list(FAMILIES)
    print(
        f"Thresholds, for all problems together: at least {LEAST_CONVERGED:.0%} end with status 0; "
        f"of those, at least {LEAST_COVERED:.0%} lie within twice their rmse, and none is more "
        f"than {MOST_ERROR} ε off. With auto, none takes over {MOST_SLOWDOWN} times as long.\n",
        flush=True,
    )
    numbers, pairs = range(arguments.first, arguments.first + arguments.problems), []
    given = {"scheme": arguments.scheme} if arguments.scheme else {}
    with ProcessPoolExecutor(arguments.workers) as pool:
        for pair in pool.map(partial(run, names, given), numbers):
            pairs.append(pair)
            for each in pair:
                if not each.converged or abs(each.error) > _NOTABLE_ERROR or is_slow(*pair):
                    print(f"{each.description}, {each.seconds:.2f} s", flush=True)
    passed = [
        table(title, names, outcomes)
        for title, outcomes in zip(("Default", "`--auto`"), zip(*pairs, strict=True), strict=True)
    ]
    ratios = [auto.seconds / default.seconds for default, auto in pairs if default.converged]
    slow = sum(is_slow(*pair) for pair in pairs)
    print(
        f"\nTime with auto over the default's: median {np.nanmedian(ratios):.2f}, largest "
        f"{np.nanmax(ratios):.1f}, above {MOST_SLOWDOWN} for {slow} problems."
    )
    return int(not all(passed) or slow > 0)


def table(title: str, names: list[str], outcomes: Sequence[Outcome]) -> bool:
    columns = "Problems | Status 0 | Within 2 × `rmse` | RMSE / ε | Largest error / ε | Seconds"
    print(f"\n| {title} | {columns} |\n{'|---' * 7}|")
    for name in names:
        if own := [each for each in outcomes if each.family == name]:
            report(name, own)
    return report("All", outcomes)


if __name__ == "__main__":
    sys.exit(main())
