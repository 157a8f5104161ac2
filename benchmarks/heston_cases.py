"""The thirteen Heston options on which the University of Kaiserslautern compared FPGA, GPU and CPU
pricers (de Schryver and others, 2011). The parameters and prices are theirs."""

from typing import Any, NamedTuple

PAYOFFS = {
    "call": "max(final(s) - strike, 0)",
    "put": "max(strike - final(s), 0)",
    "digital": "(final(s) > strike)",
}
NAMES = ("kappa", "theta", "xi", "rate", "v0", "rho")


class Case(NamedTuple):
    """The spot is 100, and the `model` has the values of `NAMES`. A barrier of 0 is none.

    The `price` is good to its `precision`. `eps` is 0.5 % of it, and 3 % for the smallest. With
    `rival_steps`, the bias of Euler steps for the logarithm is near half of that.
    """

    model: tuple[float, ...]
    horizon: float
    strike: float
    barriers: tuple[float, float]
    price: float
    precision: float
    eps: float
    rival_steps: int
    kind: str = "call"
    knocks_in: bool = False


_WILD, _SLOW = (2, 0.09, 1, 0.05, 0.09, -0.3), (1, 0.09, 1, 0, 0.09, -0.3)
_CALM, _HIGH = (2.75, 0.035, 0.425, 0, 0.0384, -0.4644), (2.75, 0.35, 0.425, 0, 0.384, -0.4644)
CASES = {
    1: Case(_WILD, 5, 100, (0, 0), 34.9998, 1e-4, 0.17, 128),
    2: Case(_WILD, 5, 100, (0, 120), 0.1028, 1e-4, 0.00051, 512),
    3: Case(_SLOW, 5, 100, (0, 120), 0.31606, 3e-4, 0.0016, 2048),
    4: Case((0.5, 0.04, 1, 0, 0.04, 0), 1, 100, (90, 110), 0.7487, 1e-5, 0.0037, 1024),
    5: Case(_CALM, 1, 90, (80, 120), 5.7576, 1e-3, 0.029, 128),
    6: Case(_SLOW, 5, 100, (66, 150), 3.0421, 5e-3, 0.015, 1024),
    7: Case((0.5, 0.04, 1, 0.08, 0.04, -0.9), 10, 90, (66, 150), 0.017117, 2e-4, 0.00051, 256),
    8: Case(_HIGH, 1, 100, (66, 150), 0.82286, 1e-3, 0.0041, 128),
    9: Case(_CALM, 1, 100, (80, 120), 1.5294, 5e-4, 0.0076, 64, "put"),
    10: Case(_HIGH, 1, 120, (66, 150), 0.17167, 5e-4, 0.00086, 256),
    11: Case(_CALM, 1, 100, (0, 120), 4.9783, 5e-4, 0.025, 64, knocks_in=True),
    12: Case(_SLOW, 5, 100, (66, 150), 0.16805, 1e-4, 0.00084, 1024, "digital"),
    13: Case((6.21, 0.019, 0.61, 0.0319, 0.010201, -0.7), 1, 100, (0, 0), 6.80611, 1e-4, 0.034, 64),
}


def tables(case: Case) -> dict[str, Any]:
    """The case as a problem, written as a user would."""
    (low, high), factors = case.barriers, [f"exp(-rate * {case.horizon})", PAYOFFS[case.kind]]
    if low:
        factors.append(f"(minimum(s) > {low})")
    if high:
        factors.append(f"(maximum(s) {'>=' if case.knocks_in else '<'} {high})")
    variance = {"initial": "v0", "drift": "kappa * (theta - v)", "boundary": "truncate"}
    return {
        "horizon": case.horizon,
        "parameters": dict(zip(NAMES, case.model, strict=True)) | {"strike": case.strike},
        "state": {
            "s": {"initial": 100, "drift": "rate * s", "diffusion": ["sqrt(v) * s", "0"]},
            "v": variance | {"diffusion": ["xi * rho * sqrt(v)", "xi * sqrt(1 - rho^2) * sqrt(v)"]},
        },
        "functional": {"value": " * ".join(factors)},
    }
