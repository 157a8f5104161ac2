"""The time to an accuracy on the Heston benchmark: `auto` beside heston_rival.c, on one core and
with all kernels compiled. Fails if one of our runs is not right with status 0."""

import argparse
import ctypes
import math
import os
import sys
import time
import warnings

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


def table(accuracies: dict[int, float], seeds: int, *, alone: bool) -> bool:
    """Print a row for each case and seed, and return whether all our runs were right."""
    names = (
        "Case",
        "ε",
        "Error / ε",
        "Steps",
        "Seconds",
        "Its error / ε",
        "Its steps",
        "Its seconds",
    )
    print(f"\n| {' | '.join(names)} |\n{'|---' * len(names)}|")
    totals, all_right = np.zeros(2), True
    for number, eps in accuracies.items():
        case = CASES[number]
        bitsde.estimate(tables(case), eps=case.price, auto=True, seed=0)  # compiles
        price, steps, seconds = (case.price, 0, 0) if alone else rival(case, eps)
        theirs = f"{(price - case.price) / eps:+.1f} | {steps:.1e} | {seconds:.3g}"
        theirs = "| |" if alone else theirs
        for seed in range(1, seeds + 1):
            ours = bitsde.estimate(tables(case), eps=eps, auto=True, seed=seed, workers=1)
            error = ours.value - case.price
            all_right &= ours.converged and abs(error) <= MOST_ERROR * eps + case.precision
            cells = f"{eps:.2g} | {error / eps:+.1f} | {ours.steps:.1e} | {ours.seconds:.3g}"
            print(f"| {number} | {cells} | {theirs} | {ours.reason or ''}", flush=True)
            totals += ours.seconds / seeds, seconds / seeds
    print(f"| All | | | | {totals[0]:.0f} | | | {totals[1]:.0f} |")
    return all_right


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", type=int, metavar="CASE")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--looser", type=float, help="run bitsde alone, to this multiple of each ε")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    cases, looser = arguments.cases or [*CASES], arguments.looser
    runs = [{n: CASES[n].eps * (looser or 1) for n in cases}]
    if not looser:
        runs.append({n: CASES[n].price * FINE_SHARE for n in cases if n in FINE_CASES})
    results = [table(each, arguments.seeds, alone=bool(looser)) for each in runs if each]
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
