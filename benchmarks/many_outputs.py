"""The cost of a strip of 21 strikes beside that of its costliest strike alone, on one core."""

import os
import statistics
import warnings
from typing import Any

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import bitsde

SEEDS = 3
RUNS = {"defaults": ({}, 0.005), "`--auto`": ({"auto": True}, 1e-4)}


def calls(strikes: str) -> dict[str, Any]:
    return {
        "state": {"s": {"initial": 100, "drift": "0.05 * s", "diffusion": "0.2 * s"}},
        "output": {"call": {"value": "exp(-0.05) * max(final(s) - K, 0)", "over": {"K": strikes}}},
    }


def cost(problem: dict[str, Any], eps: float, options: dict[str, Any]) -> list[float]:
    """The median of the steps and of the seconds, with the kernels compiled."""
    bitsde.estimate(problem, eps=1, **options)
    runs = [bitsde.estimate(problem, eps=eps, seed=n, workers=1, **options) for n in range(SEEDS)]
    return [statistics.median(getattr(run, name) for run in runs) for name in ("steps", "seconds")]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("| Options | ε | Steps, one strike | The strip | Seconds, one strike | The strip |")
    print("|---" * 6 + "|")
    for name, (options, eps) in RUNS.items():
        one, strip = (cost(calls(each), eps, options) for each in ("80:80:1", "80:120:2"))
        print(
            f"| {name} | {eps:g} | {one[0]:.1e} | {strip[0]:.1e} | {one[1]:.2g} | {strip[1]:.2g} |"
        )
