"""Giles, Hefter, Mayer and Ritter, "An adaptive random bit multilevel algorithm", section 3."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from bitsde.sampling.algorithms import Algorithm
from bitsde.sampling.backends import BackendOptions
from bitsde.sampling.estimate_run import run_estimate
from bitsde.views.curves import Curve, Measured, Panel

from .findings import BY_EYE, Finding, Setting, finding, geometric_mean, near
from .published_algorithm import published_run
from .replication import Runs, Supply, float_sampler, seeds

_CLOSE_TO_ONE = ("about 1", (1 - BY_EYE, 1 + BY_EYE))


@dataclass(frozen=True)
class _Case:
    """The paper fits cost = κ·rmse^−2·ln(1/rmse)^`exponent`, and gives the `ratio` of the κ."""

    problem: str
    method: str
    largest_eps: float
    exponent: float
    ratio: float

    @property
    def name(self) -> str:
        return self.problem if self.method == "euler" else "truncated Milstein"


_CASES = (
    _Case("gbm-max", "euler", 8e-3, 1.6, 4.57),
    _Case("ou", "euler", 2e-2, 0, 6.85),
    _Case("cir-positive", "euler", 4e-2, 1.2, 3.51),
    _Case("cir-positive", "truncated-milstein", 4e-2, 0.5, 6.52),
)


def experiment(setting: Setting) -> Iterator[Finding | Panel]:
    fresh, errors, products = seeds(setting), [], []
    for case in _CASES:
        bits, numbers = (_runs(case, scheme, next(fresh), setting) for scheme in ("2", "normal"))
        relative = [each.rmse / each.eps for each in bits]
        yield finding(f"{case.name}: RMSE / ε", *_CLOSE_TO_ONE, geometric_mean(relative))
        own = _own_error(case, fresh, setting)
        yield finding(f"{case.name}: RMSE / ε of bitsde estimate", *_CLOSE_TO_ONE, own)
        ratio = _constant(case, bits) / _constant(case, numbers)
        yield near(f"{case.name}: bits per random number", case.ratio, BY_EYE * case.ratio, ratio)
        errors.append(Curve(case.name, [each.eps for each in bits], relative))
        products.append(Curve(case.name, [case.largest_eps], [own]))
        curves = [_cost_curve("random bits", bits), _cost_curve("random numbers", numbers)]
        yield Panel(case.name, "RMSE", "generator calls × RMSE²", curves, log_x=True)
    one = Curve("RMSE = ε", [2e-3, 4e-2], [Measured(1)] * 2, guide=True)
    for title, curves in (("the published algorithm", errors), ("bitsde estimate", products)):
        yield Panel(title, "ε", "RMSE / ε", [*curves, one], log_x=True, log_y=False)


def _runs(case: _Case, scheme: str, seed: int, setting: Setting) -> list[Runs]:
    sampler = float_sampler(case.problem, scheme=scheme, method=case.method)
    supply, runs = Supply(sampler, seed), range(600 if setting.full else 50)
    accuracies = [case.largest_eps / 2**halvings for halvings in range(3)]
    return [
        Runs.of(sampler.design, eps, (published_run(supply, eps) for _ in runs))
        for eps in accuracies
    ]


def _own_error(case: _Case, fresh: Iterator[int], setting: Setting) -> Measured:
    """RMSE / ε of `bitsde.estimate`, in fixed point and with its safeguards and its correction."""
    eps, design = case.largest_eps, float_sampler(case.problem, method=case.method).design
    options, where = {"method": case.method}, BackendOptions(workers=1)
    results = (
        run_estimate(
            case.problem, options, eps=eps, algorithm=Algorithm(), where=where, seed=next(fresh)
        ).result
        for _ in range(80 if setting.full else 10)
    )
    return Runs.of(design, eps, ((each.value, each.random_bits) for each in results)).rmse / eps


def _constant(case: _Case, runs: list[Runs]) -> Measured:
    """κ, by least squares on the logarithms."""
    return geometric_mean(
        [r.cost * r.squared_error / math.log(1 / r.rmse.value) ** case.exponent for r in runs]
    )


def _cost_curve(label: str, runs: list[Runs]) -> Curve:
    return Curve(label, [r.rmse.value for r in runs], [r.cost * r.squared_error for r in runs])
