"""`auto` on the thirteen Heston options on which the University of Kaiserslautern compared FPGA,
GPU and CPU pricers (de Schryver and others, 2011). Fails if a run is not right with status 0.

The parameters and prices are theirs. Numbers on the command line pick cases.
"""

import argparse
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import Any, NamedTuple

import bitsde

CALL, PUT, DIGITAL = "max(final(s) - strike, 0)", "max(strike - final(s), 0)", "(final(s) > strike)"
MOST_ERROR = 3


def between(low: int, high: int) -> str:
    return f" * (minimum(s) > {low}) * (maximum(s) < {high})"


class Case(NamedTuple):
    """`model` has κ, θ, ξ, the rate, v₀ and ρ. `eps` is about 2 % of the price, and more for the
    smallest. The spot is 100."""

    model: tuple[float, ...]
    horizon: float
    strike: float
    payoff: str
    price: float
    eps: float


_WILD, _SLOW = (2, 0.09, 1, 0.05, 0.09, -0.3), (1, 0.09, 1, 0, 0.09, -0.3)
_CALM, _HIGH = (2.75, 0.035, 0.425, 0, 0.0384, -0.4644), (2.75, 0.35, 0.425, 0, 0.384, -0.4644)
CASES = {
    1: Case(_WILD, 5, 100, CALL, 34.9998, 0.68),
    2: Case(_WILD, 5, 100, CALL + " * (maximum(s) < 120)", 0.1028, 0.00204),
    3: Case(_SLOW, 5, 100, CALL + " * (maximum(s) < 120)", 0.31606, 0.0064),
    4: Case((0.5, 0.04, 1, 0, 0.04, 0), 1, 100, CALL + between(90, 110), 0.7487, 0.0148),
    5: Case(_CALM, 1, 90, CALL + between(80, 120), 5.7576, 0.116),
    6: Case(_SLOW, 5, 100, CALL + between(66, 150), 3.0421, 0.06),
    7: Case((0.5, 0.04, 1, 0.08, 0.04, -0.9), 10, 90, CALL + between(66, 150), 0.017117, 0.00204),
    8: Case(_HIGH, 1, 100, CALL + between(66, 150), 0.82286, 0.0164),
    9: Case(_CALM, 1, 100, PUT + between(80, 120), 1.5294, 0.0304),
    10: Case(_HIGH, 1, 120, CALL + between(66, 150), 0.17167, 0.00344),
    11: Case(_CALM, 1, 100, CALL + " * (maximum(s) >= 120)", 4.9783, 0.1),
    12: Case(_SLOW, 5, 100, DIGITAL + between(66, 150), 0.16805, 0.00336),
    13: Case((6.21, 0.019, 0.61, 0.0319, 0.010201, -0.7), 1, 100, CALL, 6.80611, 0.136),
}


def tables(case: Case) -> dict[str, Any]:
    names = ("kappa", "theta", "xi", "rate", "v0", "rho", "strike")
    variance = {"initial": "v0", "drift": "kappa * (theta - v)", "boundary": "truncate"}
    return {
        "horizon": case.horizon,
        "parameters": dict(zip(names, (*case.model, case.strike), strict=True)),
        "state": {
            "s": {"initial": 100, "drift": "rate * s", "diffusion": ["sqrt(v) * s", "0"]},
            "v": variance | {"diffusion": ["xi * rho * sqrt(v)", "xi * sqrt(1 - rho^2) * sqrt(v)"]},
        },
        "functional": {"value": f"exp(-rate * {case.horizon}) * {case.payoff}"},
    }


def row(number_and_seed: tuple[int, int]) -> tuple[str, bool]:
    number, seed = number_and_seed
    case = CASES[number]
    with warnings.catch_warnings(action="ignore"):
        result = bitsde.estimate(tables(case), eps=case.eps, auto=True, seed=seed, workers=1)
    error = (result.value - case.price) / case.eps
    cells = f"{number} | {seed} | {error:+.1f} | {result.steps:.1e} | {result.seconds:.0f}"
    return f"| {cells} | {result.reason or ''}", result.converged and abs(error) <= MOST_ERROR


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--workers", type=int)
    parser.add_argument("cases", nargs="*", type=int, metavar="CASE")
    arguments = parser.parse_args()
    runs, missed = product(arguments.cases or CASES, range(1, arguments.seeds + 1)), 0
    print(f"| Case | Seed | Error / ε | Steps | Seconds |\n{'|---' * 5}|")
    with ProcessPoolExecutor(arguments.workers) as pool:
        for text, is_right in pool.map(row, runs):
            print(text, flush=True)
            missed += not is_right
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
