"""The error bars of the built-in problems, over many seeds. Fails if a threshold is missed.

Titles on the command line, such as "barrier --shift", pick rows.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy import stats

import bitsde
from bitsde.cli.display import as_flags

AIMED_RATIO, AIMED_COVERAGE = 1.25, 0.92
FACTORS = (4, 2, 1)
SHIFT = {"shift": True}
# The problem, its smallest ε, and options.
CASES = [
    ("bm-max", 1e-2, {}),
    ("gbm-max", 3e-3, {}),
    ("ou", 3e-3, {}),
    ("cir-positive", 1e-2, {}),
    ("cir-absolute", 1e-2, {}),
    ("european", 4e-2, {}),
    ("digital", 3e-1, {}),
    ("lookback", 2e-1, {}),
    ("lookback", 5e-2, SHIFT),
    ("barrier", 1e-1, {}),
    ("barrier", 5e-2, SHIFT),
    ("heston", 1e-1, {}),
    ("reflected-exit", 1e-2, {}),
    ("reflected-exit", 5e-3, SHIFT),
]


def error_and_bar(name: str, eps: float, options: dict, seed: int) -> tuple[float, float]:
    result = bitsde.estimate(name, eps=eps, seed=seed, workers=1, **options)
    assert result.converged, result.reason
    return result.value - result.exact, result.rmse


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=10_000, help="the tests use lower ones")
    parser.add_argument("--scheme", default="2")
    parser.add_argument("--workers", type=int)
    parser.add_argument("titles", nargs="*")
    arguments = parser.parse_args()
    seeds, missed = arguments.seeds, 0
    # The thresholds are the aims, less what chance takes from so many seeds once in a hundred.
    most_ratio = AIMED_RATIO * np.sqrt(stats.chi2.ppf(0.99, seeds) / seeds)
    least_coverage = stats.binom.ppf(0.01, seeds, AIMED_COVERAGE) / seeds
    print(
        f"Thresholds, for each problem and ε: an RMSE of at most {most_ratio:.2f} ε, and at least "
        f"{least_coverage:.1%} of the {seeds} runs within twice their rmse.\n"
    )
    print("| Problem | ε | RMSE / ε | Within 2 × `rmse` |\n|---|---|---|---|")
    with ProcessPoolExecutor(arguments.workers) as pool:
        for name, least_eps, options in CASES:
            title = " ".join([name, *as_flags(options)])
            if arguments.titles and title not in arguments.titles:
                continue
            accuracies, ratios, shares = [least_eps * factor for factor in FACTORS], [], []
            for index, eps in enumerate(accuracies):
                run = partial(error_and_bar, name, eps, {**options, "scheme": arguments.scheme})
                first = arguments.first_seed + index * seeds
                runs = pool.map(run, range(first, first + seeds), chunksize=10)
                errors, bars = np.transpose(list(runs))
                ratios.append(np.sqrt(np.mean(errors**2)) / eps)
                shares.append(np.mean(np.abs(errors) <= 2 * bars))
            missed += max(ratios) > most_ratio or min(shares) < least_coverage
            columns = ((accuracies, "g"), (ratios, ".2f"), (shares, ".1%"))
            cells = [", ".join(format(x, form) for x in column) for column, form in columns]
            print(f"| `{title}` | {' | '.join(cells)} |", flush=True)
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
