"""The error bars of the exported C estimator, on the built-in problems with known values.

The twin stands in for the core. It fails if a run with the status OK is more than 4 ε off, or if
fewer than 92 % of those lie within twice their rmse.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from bitsde.options import design_for

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from c_on_twin import OK, compiled_estimator

SEEDS = 40
LAST_DIGIT = 5e-7  # of the stored exact values, as a smoothed digital call has no error at all
ACCURACIES = {
    "bm-max": 0.01,
    "gbm-max": 0.002,
    "ou": 0.003,
    "european": 0.03,
    "lookback": 0.2,
    "barrier": 0.1,
    "digital": 0.3,
    "heston": 0.1,
    "asian-fixings": 0.03,
    "reflected-exit": 0.03,
}
OPTIONS = [{"scheme": 2}, {"scheme": 1}, {"auto": True}]


def main() -> int:
    print("| Problem | Options | OK | Within 2 × `rmse` | RMSE / ε | Largest / ε |")
    print("|---" * 6 + "|")
    covered, worst = [], 0.0
    for name in sys.argv[1:] or ACCURACIES:
        for options in OPTIONS:
            design, eps = design_for(name, options), ACCURACIES[name]
            with tempfile.TemporaryDirectory() as folder:
                estimate = compiled_estimator(design, Path(folder))
                runs = [run for seed in range(SEEDS) if (run := estimate(eps, seed)).error == OK]
            errors = np.abs([(run.value - design.problem.exact) / eps for run in runs] or [0])
            own = [abs(x.value - design.problem.exact) <= 2 * x.rmse + LAST_DIGIT for x in runs]
            covered, worst = covered + own, max(worst, errors.max())
            figures = f"{sum(own)} | {np.sqrt(np.mean(errors**2)):.2f} | {errors.max():.1f}"
            print(f"| {name} | {options} | {len(runs)} | {figures} |", flush=True)
    print(
        f"\n{len(covered)} runs: {np.mean(covered):.1%} covered, and the worst {worst:.1f} ε off."
    )
    return int(np.mean(covered) < 0.92 or worst > 4)


if __name__ == "__main__":
    sys.exit(main())
