"""The CPU back ends beside their rivals, in one run. The ratios are what counts."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # every rival gets one core

import numpy as np
from rivals import numpy_kernel, tuned_kernel

import bitsde

LEVEL = 6
ROUNDS = 40

Moments = tuple[float, float]  # the mean and the variance


def timed(work: Callable[[], object]) -> tuple[float, object]:
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def rival(kernel: Callable[[int, int], Moments], samples: int) -> tuple[float, Moments]:
    seconds, moments = timed(partial(kernel, LEVEL, samples))
    return (samples << LEVEL) / seconds, moments


def ours(
    samples: int, *, problem: str = "gbm-max", workers: int = 1, **options: object
) -> tuple[float, Moments]:
    settings = {"levels": (LEVEL, LEVEL), "samples": samples, "seed": 1, "workers": workers}
    (row,) = bitsde.levels(problem, **settings, **options).levels
    return (samples << LEVEL) / row.seconds, (row.mean, row.variance)


def steps_per_second() -> None:
    """A shared machine's speed drifts, so the kernels take turns, of about a quarter second."""
    kernels = {
        "NumPy, float64": partial(rival, numpy_kernel, 2**18),
        "Tuned C, float32": partial(rival, tuned_kernel, 2**25),
        "twin, Scheme 2": partial(ours, 2**23),
        "twin, Scheme 2, two workers": partial(ours, 2**24, workers=2),
        "twin, Scheme 1": partial(ours, 2**22, scheme=1),
        "float, Scheme 2": partial(ours, 2**22, backend="float"),
        "float, true normals": partial(ours, 2**19, scheme="normal"),
    }
    rounds = [[run() for run in kernels.values()] for _ in range(ROUNDS)]
    moments = [each for _, each in rounds[0]]
    # Its linear pieces move the moments by less than a percent; so does NumPy's sampling error.
    assert np.allclose(moments[1], moments[0], rtol=0.02, atol=0)
    rates = np.array([[rate for rate, _ in each] for each in rounds])
    best, median = rates.max(axis=0), np.median(rates, axis=0)
    print(f"| gbm-max, level {LEVEL}: best (median) | G steps/s | × NumPy | × tuned | Mean |")
    print("|---" * 5 + "|")
    for row, name in enumerate(kernels):
        cells = [
            f"{best[row] / best_unit:.3g} ({median[row] / median_unit:.3g})"
            for best_unit, median_unit in ((1e9, 1e9), (best[0], median[0]), (best[1], median[1]))
        ]
        print(f"| {name} | {' | '.join(cells)} | {moments[row][0]:.3e} |")


def wide_problem() -> None:
    print(f"\n| heston, level {LEVEL}: median | G steps/s of the twin | Of float | Ratio |")
    print("|---" * 4 + "|")
    for title, options in (("Default", {}), ("`--auto`", {"auto": True})):
        run = partial(ours, 2**17, problem="heston", **options)
        rates = [[run(backend=name)[0] for name in ("twin", "float")] for _ in range(ROUNDS)]
        twin, reference = np.median(rates, axis=0) / 1e9
        print(f"| {title} | {twin:.3g} | {reference:.3g} | {twin / reference:.2f} |")


def whole_processes() -> None:
    print("\n| `bitsde …`, cached; median of five | s | Peak MB |\n|---|---|---|")
    # A child of this large process would report its parent's memory, so a small one stands between.
    measure = (
        "import resource, subprocess, sys, time; began = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024;"
        "print(time.perf_counter() - began, peak)"
    )
    for line in (
        "estimate ou --eps 1e-2",
        "levels gbm-max --levels 6:6 --samples 1e7",
        "levels gbm-max --levels 6:6 --samples 1e8",
        "levels gbm-max --levels 20:20 --samples 96 --max-level 20",
    ):
        command = [sys.executable, "-c", measure, sys.executable, "-m", "bitsde", *line.split()]
        _, *cached = (subprocess.check_output(command, text=True).split() for _ in range(6))
        seconds, peak = np.median(np.array(cached, dtype=float), axis=0)
        print(f"| `{line}` | {seconds:.2f} | {peak:.0f} |")


if __name__ == "__main__":
    steps_per_second()
    wide_problem()
    whole_processes()
