"""The time of `auto` beside that of the defaults, on composed problems and with the kernels
compiled. The aim is at most twice as long on 95 % of them. It measures times, so it judges none."""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress

import numpy as np
from composed_problems import composed

import bitsde

MOST_RATIO = 2
_LEAST_SECONDS, _MOST_STEPS, _HALVINGS = 1, 2e9, 16


def seconds_of(number: int) -> tuple[float, float] | None:
    """With the defaults and with `auto`, at the first ε that takes the defaults long enough. None
    if the defaults give no answer there."""
    case, common = composed(number), {"seed": number, "workers": 1, "max_steps": _MOST_STEPS}
    common["derivative"] = case.derivative or ()
    with suppress(bitsde.InputError), warnings.catch_warnings(action="ignore"):
        loose = [bitsde.estimate(case.tables, eps=1e30, auto=x, **common) for x in (False, True)]
        for eps in loose[0].rmse / 2.0 ** np.arange(1, _HALVINGS):
            if not (eps and (usual := bitsde.estimate(case.tables, eps=eps, **common)).converged):
                return None
            if usual.seconds > _LEAST_SECONDS:
                own = bitsde.estimate(case.tables, eps=eps, auto=True, **common)
                return usual.seconds, own.seconds if own.converged else np.inf
    return None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=100)
    parser.add_argument("--first", type=int, default=91_000)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    numbers, ratios = range(arguments.first, arguments.first + arguments.problems), []
    with ProcessPoolExecutor(arguments.workers) as pool:
        for number, seconds in zip(numbers, pool.map(seconds_of, numbers), strict=True):
            if seconds:
                ratios.append(seconds[1] / seconds[0])
                print(f"{number}: {seconds[0]:.1f} s, and with auto {seconds[1]:.1f} s", flush=True)
    share = np.mean(np.array(ratios) <= MOST_RATIO)
    print(f"{len(ratios)} problems, median ratio {np.median(ratios):.2f}, {share:.0%} within twice")


if __name__ == "__main__":
    main()
