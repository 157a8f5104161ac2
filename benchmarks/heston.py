"""The time to an accuracy on the Heston benchmark: `auto` beside heston_rival.c, on one core and
with all kernels compiled. Our steps and seconds are means over the seeds. Fails if one of our runs
is not right with status 0."""

import argparse
import ctypes
import math
import os
import sys
import time
import warnings
from functools import partial

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from float32_kernels import PATHS, compiled, generators
from heston_cases import CASES, NAMES, Case, tables

import bitsde

MOST_ERROR = 3  # in units of ε, beyond the precision of the price
FINE_CASES, FINE_SHARE = (1, 5, 9, 11, 13), 1e-3  # these also run to that share of their price
_VARIANCE_SHARE, _FIRST_BATCHES = 0.75, 64
_PAYOFFS = {"call": "fmaxf(s-{0},0)", "put": "fmaxf({0}-s,0)", "digital": "(s>{0})"}


def rival(case: Case, eps: float) -> tuple[float, float, float]:
    """Its price, steps and seconds. It is told how many steps a path needs, so it never measures
    its bias. That is of the order of a step, so a finer ε takes more of them."""
    numbers = dict(zip(NAMES, case.model, strict=True)) | {"horizon": case.horizon}
    numbers |= dict(zip(("low", "high"), case.barriers, strict=True))
    kernel = compiled(
        "heston_rival.c",
        **{name.upper(): f"{float(value)}f" for name, value in numbers.items()},
        PAYOFF=_PAYOFFS[case.kind].format(case.strike),
        KNOCKS_IN=int(case.knocks_in),
    )
    steps = math.ceil(case.rival_steps * case.eps / eps)
    discount = math.exp(-numbers["rate"] * case.horizon)
    began, states, sums = time.perf_counter(), generators(), np.zeros(2)
    batches, wanted = 0, _FIRST_BATCHES
    while batches < wanted:
        more = min(wanted - batches, 4 * batches or wanted)
        kernel.run(steps, ctypes.c_int64(more), states.ctypes, sums.ctypes)
        batches += more
        mean, square = sums * [discount, discount**2] / (batches * PATHS)
        wanted = int((square - mean**2) / _VARIANCE_SHARE / eps**2 / PATHS)
    return mean, batches * PATHS * steps, time.perf_counter() - began


def table(accuracies: dict[int, float], seeds: int, backend: str | None, *, alone: bool) -> bool:
    """Print a row for each case, and return whether all our runs were right."""
    names = "Case | ε | Largest error / ε | Steps | Seconds | Longest"
    print(f"\n| {names} | Its error / ε | Its steps | Its seconds |\n{'|---' * 9}|")
    totals, its_total, all_right = np.zeros(seeds), 0.0, True
    for number, eps in accuracies.items():
        case = CASES[number]
        estimate = partial(bitsde.estimate, tables(case), auto=True, backend=backend, workers=1)
        estimate(eps=case.price, seed=0)  # compiles
        price, steps, seconds = (case.price, 0, 0) if alone else rival(case, eps)
        theirs = f"{(price - case.price) / eps:+.1f} | {steps:.1e} | {seconds:.2g}"
        runs = [estimate(eps=eps, seed=seed) for seed in range(1, seeds + 1)]
        error = max((each.value - case.price for each in runs), key=abs)
        reasons = "; ".join(each.reason for each in runs if each.reason)
        all_right &= not reasons and abs(error) <= MOST_ERROR * eps + case.precision
        times, our_steps = np.array([(each.seconds, each.steps) for each in runs]).T
        ours = (
            f"{error / eps:+.1f} | {our_steps.mean():.1e} | {times.mean():.2g} | {times.max():.2g}"
        )
        print(
            f"| {number} | {eps:.2g} | {ours} | {'| |' if alone else theirs} | {reasons}",
            flush=True,
        )
        totals, its_total = totals + times, its_total + seconds
    print(f"| All | | | | {totals.mean():.3g} | {totals.max():.3g} | | | {its_total:.3g} |")
    return all_right


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", type=int, metavar="CASE")
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--backend")
    parser.add_argument("--looser", type=float, help="run bitsde alone, to this multiple of each ε")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    cases, looser = arguments.cases or [*CASES], arguments.looser
    runs = [{n: CASES[n].eps * (looser or 1) for n in cases}]
    if not looser:
        runs.append({n: CASES[n].price * FINE_SHARE for n in cases if n in FINE_CASES})
    settings = arguments.seeds, arguments.backend
    results = [table(each, *settings, alone=bool(looser)) for each in runs if each]
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
