"""The time to an accuracy with `auto`, beside three rivals, each on one core and in one run."""

import multiprocessing
import os
import sys
import time
from collections.abc import Callable
from functools import partial

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from giles_method import giles, kernel
from libraries import QUANTLIB_CALLS, qmcpy_price, quantlib_seconds

import bitsde

ACCURACIES = {"asian": 1e-4, "lookback": 3e-4, "barrier": 5e-4, "european": 1e-4, "digital": 5e-4}
GILES_STEPS = {"asian": 116, "lookback": 534, "barrier": 506, "european": 335, "digital": 306}
PATIENCE = 30  # seconds
SEEDS = 7

Outcome = tuple[float, float]  # the seconds and the price


def timed(price: Callable[[], float]) -> Outcome:
    began = time.perf_counter()
    value = price()
    return time.perf_counter() - began, value


def patiently(run: Callable[[], Outcome]) -> Outcome | None:
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            return pool.apply_async(run).get(PATIENCE)
        except multiprocessing.TimeoutError:
            return None


def time_to_accuracy(calls: list[str]) -> None:
    print("| Call | ε | bitsde | Tuned C | QMCPy | QuantLib |\n" + "|---" * 6 + "|")
    for call in calls:
        eps, estimate = ACCURACIES[call], partial(bitsde.estimate, call, auto=True, workers=1)
        estimate(eps=0.1), kernel(call)  # both compile first
        ours = timed(lambda: estimate(eps=eps, seed=1).value)  # noqa: B023
        rivals = [partial(timed, partial(price, call, eps)) for price in (giles, qmcpy_price)]
        rivals += [partial(quantlib_seconds, call, eps)] * (call in QUANTLIB_CALLS)
        cells = [f"{ours[0]:.2g} s ({ours[1]:.4f})"]
        for theirs in map(patiently, rivals):
            ratio = (theirs[0] if theirs else PATIENCE) / ours[0]
            cells.append(f"{ratio:.2g} × ({theirs[1]:.4f})" if theirs else f"over {ratio:.2g} ×")
        print(f"| {call} | {eps:g} | {' | '.join([*cells, 'cannot'][:4])} |", flush=True)


def steps_to_accuracy(calls: list[str]) -> None:
    print(
        f"\n| ε² × steps, median of {SEEDS} | ε = 0.02 | ε = 0.002 | Giles |\n" + "|---" * 4 + "|"
    )
    for call in calls:
        estimate = partial(bitsde.estimate, call, auto=True)
        costs = [
            eps**2 * np.median([estimate(eps=eps, seed=seed).steps for seed in range(SEEDS)])
            for eps in (0.02, 0.002)
        ]
        print(f"| {call} | {costs[0]:.3g} | {costs[1]:.3g} | {GILES_STEPS[call]} |", flush=True)


if __name__ == "__main__":
    for table in (time_to_accuracy, steps_to_accuracy):
        table(sys.argv[1:] or list(ACCURACIES))
