"""The errors of `cdf` and of its density on random problems with closed forms.

Usage: python campaigns/cdf_accuracy.py [PROBLEMS_OF_EACH_FAMILY [SEED]]
"""

import sys
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from cdf_families import FAMILIES, Case

import bitsde
from bitsde.sampling.cdf_run import Distribution

LEAST_CONVERGED, LEAST_COVERED, MOST_ERROR = 0.95, 0.92, 4.5
LEAST_DENSITY_COVERED, MOST_DENSITY_ERROR = 0.95, 6
MAX_STEPS = 4e9


@dataclass(frozen=True)
class Outcome:
    """`error` is in the sup norm. `density_errors` are in units of the density's error bar."""

    family: str
    result: Distribution
    error: float
    density_errors: np.ndarray


def drawn(count: int, seed: int) -> Iterator[tuple[Case, dict]]:
    """Random problems, each with the options of its run. Every other one has the shift."""
    for number in range(count):
        for index, family in enumerate(FAMILIES):
            random = np.random.default_rng([seed, number, index])
            case = family.draw(random)
            yield case, {"shift": number % 2 == 1, "seed": int(random.integers(2**32))}


def run(case: Case, options: dict) -> Outcome:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        file = Path(folder, "problem.toml")
        file.write_text(case.text)
        settings = {"interval": case.interval, "eps": case.eps, "parameters": case.parameters}
        result = bitsde.cdf(file, **settings, **options, max_steps=MAX_STEPS, workers=1)
    places = np.linspace(*case.interval, 5001)
    error = np.abs(np.interp(places, result.points, result.cdf) - case.cdf(places)).max()
    density_errors = np.abs(result.density - case.density(np.array(result.points)))
    return Outcome(case.family, result, error, density_errors / result.density_standard_error)


def judged(name: str, outcomes: list[Outcome]) -> bool:
    """Print a row of the table, and return whether it meets the thresholds."""
    good = [each for each in outcomes if each.result.converged]
    if not good:
        print(f"| {name} | {len(outcomes)} | 0% |")
        return False
    converged = len(good) / len(outcomes)
    covered = np.mean([each.error <= 2 * each.result.rmse for each in good])
    worst = max(each.error / each.result.eps for each in good)
    density_covered = np.mean([np.mean(each.density_errors <= 2) for each in good])
    density_worst = max(each.density_errors.max() for each in good)
    print(
        f"| {name} | {len(outcomes)} | {converged:.0%} | {covered:.0%} | {worst:.2f} "
        f"| {density_covered:.1%} | {density_worst:.1f} "
        f"| {np.median([each.result.steps for each in good]):.1e} |"
    )
    return bool(
        converged >= LEAST_CONVERGED
        and covered >= LEAST_COVERED
        and worst <= MOST_ERROR
        and density_covered >= LEAST_DENSITY_COVERED
        and density_worst <= MOST_DENSITY_ERROR
    )


def main(count: int = 16, seed: int = 1) -> int:
    print(
        f"Thresholds over all runs: {LEAST_CONVERGED:.0%} converge within {MAX_STEPS:.0e} steps. "
        f"Of those, {LEAST_COVERED:.0%} lie within twice their rmse, and none is more than "
        f"{MOST_ERROR} ε off. The density lies within 2 error bars at {LEAST_DENSITY_COVERED:.0%} "
        f"of the points, and within {MOST_DENSITY_ERROR} at all.\n\n"
        "| Family | Runs | Status 0 | Within 2 `rmse` | Worst / ε | Density within 2 bars "
        "| Worst / bar | Median steps |\n|---|---|---|---|---|---|---|---|"
    )
    outcomes = [run(*each) for each in drawn(count, seed)]
    for family in FAMILIES:
        judged(family.name, [each for each in outcomes if each.family == family.name])
    return 0 if judged("All", outcomes) else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
