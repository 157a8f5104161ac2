"""The CPU back ends beside their rivals, in one run. The ratios are what counts."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # every rival gets one core

from libraries import qmcpy_asian, quantlib_european
from rivals import numpy_kernel, tuned_kernel

import bitsde

LEVEL = 6
RMSE = 3e-3
ROUNDS = 7


def timed(work: Callable[[], object]) -> tuple[float, object]:
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def best_of_rounds(works: dict[str, Callable[[], object]]) -> dict[str, tuple[float, object]]:
    """The least time of each, and its result. They take turns, as a shared machine drifts."""
    rounds = [{name: timed(work) for name, work in works.items()} for _ in range(ROUNDS)]
    return {name: min((each[name] for each in rounds), key=lambda run: run[0]) for name in works}


def ours(level: int, samples: int, *, workers: int = 1, **options: object) -> tuple[float, float]:
    settings = {"levels": (level, level), "samples": samples, "seed": 1, "workers": workers}
    (row,) = bitsde.levels("gbm-max", **settings, **options).levels
    return row.mean, row.variance


def steps_per_second() -> None:
    kernels = {
        "NumPy, float64": (numpy_kernel, 1_000_000),
        "Tuned C, float32": (tuned_kernel, 128_000_000),
        "twin, Scheme 2": (ours, 64_000_000),
        "twin, Scheme 2, two workers": (partial(ours, workers=2), 64_000_000),
        "twin, Scheme 1": (partial(ours, scheme=1), 32_000_000),
        "float, Scheme 2": (partial(ours, backend="float"), 8_000_000),
        "float, true normals": (partial(ours, scheme="normal"), 1_000_000),
    }
    print(f"| gbm-max, level {LEVEL} | G steps/s | × NumPy | × tuned | Mean | Variance |")
    print("|---" * 6 + "|")
    runs = best_of_rounds({name: partial(run, LEVEL, n) for name, (run, n) in kernels.items()})
    results = {
        name: ((kernels[name][1] << LEVEL) / seconds, moments)
        for name, (seconds, moments) in runs.items()
    }
    (numpy_rate, expected), (tuned_rate, found), *_ = results.values()
    # Its linear pieces move the moments by less than a percent; so does NumPy's sampling error.
    assert all(abs(a / b - 1) < 0.02 for a, b in zip(found, expected, strict=True))
    for name, (rate, (mean, variance)) in results.items():
        ratios = f"{rate / numpy_rate:.1f} | {rate / tuned_rate:.2f}"
        print(f"| {name} | {rate / 1e9:.2f} | {ratios} | {mean:.3e} | {variance:.3e} |")


def time_to_accuracy() -> None:
    print(f"\n| Call, to RMSE {RMSE:g} | Their price | Their s | Our price | Our s | Ratio |")
    print("|---" * 6 + "|")
    for name, problem, rival in (
        ("European, QuantLib", "european", quantlib_european),
        ("Asian, QMCPy", "asian", qmcpy_asian),
    ):
        estimate = partial(bitsde.estimate, problem, seed=1, workers=1)
        estimate(eps=0.1)
        our_seconds, result = timed(partial(estimate, eps=RMSE))
        seconds, price = timed(partial(rival, RMSE))
        cells = f"{price:.3f} | {seconds:.1f} | {result.value:.3f} | {our_seconds:.2f}"
        print(f"| {name} | {cells} | {seconds / our_seconds:.0f} |")


def whole_processes() -> None:
    print("\n| `bitsde …`, cached | s | Peak MB |\n|---|---|---|")
    # A child of this large process would report its parent's memory, so a small one stands between.
    measure = (
        "import resource, subprocess, sys, time; began = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024;"
        "print(f'{time.perf_counter() - began:.2f} | {peak:.0f}')"
    )
    for line in (
        "estimate ou --eps 1e-2",
        "levels gbm-max --levels 6:6 --samples 1e7",
        "levels gbm-max --levels 6:6 --samples 1e8",
        "levels gbm-max --levels 20:20 --samples 96 --max-level 20",
    ):
        command = [sys.executable, "-c", measure, sys.executable, "-m", "bitsde", *line.split()]
        *_, last = (subprocess.check_output(command, text=True) for _ in range(2))
        print(f"| `{line}` | {last.strip()} |")


if __name__ == "__main__":
    steps_per_second()
    time_to_accuracy()
    whole_processes()
