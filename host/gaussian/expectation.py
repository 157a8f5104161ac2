"""The expectation of a Python functional of a Gaussian element."""

import math
from dataclasses import dataclass

import numpy as np

from bitsde.base.exceptions import InputError
from bitsde.base.option_names import named
from bitsde.base.spelling import suggestion
from bitsde.options import require_positive, seed_or_fresh
from bitsde.reference.gaussian.karhunen_loeve import Expansion, Truncation
from bitsde.reference.gaussian.quadrature import (
    MAX_GAUSSIAN_LEVEL,
    Functional,
    GaussianSampler,
    replications,
)
from bitsde.reference.mlmc.adaptive import AdaptiveEstimator
from bitsde.reference.mlmc.hierarchy import Level, Tally, run_in_turn, take_samples

from .paths import expansion_of

FUNCTIONALS: dict[str, Functional] = {"norm": lambda x: np.linalg.norm(x.coefficients, axis=1)}
MAX_STEPS = 1e9
_TRIAL_STEPS = 1e7  # enough to foresee what an accuracy will cost


@dataclass(frozen=True)
class QuadratureLevel:
    level: int
    samples: int
    mean: float
    variance: float
    bits_per_sample: int


@dataclass(frozen=True)
class Quadrature:
    """If `adaptive`, `bias` is estimated. If not, it is a bound for Lipschitz constant 1."""

    value: float
    rmse: float
    standard_error: float
    bias: float
    converged: bool
    reason: str | None
    random_bits: int
    levels: list[QuadratureLevel]
    eps: float
    adaptive: bool
    seed: int


def quadrature(
    process: str | Expansion,
    functional: str | Functional,
    *,
    eps: float,
    adaptive: bool = False,
    seed: int | None = None,
    max_steps: float = MAX_STEPS,
) -> Quadrature:
    """E f(X), with the levels and samples of Theorem 5, or else with the adaptive algorithm's.

    `functional` takes samples, with the arrays `coefficients`, `times` and `values`, and returns a
    number for each. A step is one term of one sample.
    """
    require_positive(named("eps"), eps)
    require_positive(named("max_steps"), max_steps)
    sampler = GaussianSampler(expansion_of(process), _functional(functional))
    seed, run = seed_or_fresh(seed), _adaptive if adaptive else _planned
    tallies, standard_error, bias, reason = run(sampler, eps, seed, max_steps)
    levels = [
        QuadratureLevel(
            level=each.level,
            samples=each.moments.count,
            mean=each.moments.mean,
            variance=each.moments.variance,
            bits_per_sample=int(Truncation(sampler.expansion, 2**each.level).bits.sum()),
        )
        for each in tallies
    ]
    return Quadrature(
        value=math.fsum(each.mean for each in levels),
        rmse=math.hypot(standard_error, bias),
        standard_error=standard_error,
        bias=bias,
        converged=reason is None,
        reason=reason and f"ε = {eps:g} is out of reach: {reason}",
        random_bits=sum(each.samples * each.bits_per_sample for each in levels),
        levels=levels,
        eps=eps,
        adaptive=adaptive,
        seed=seed,
    )


def _functional(functional: str | Functional) -> Functional:
    if callable(functional):
        return functional
    if not isinstance(functional, str) or functional not in FUNCTIONALS:
        hint = suggestion(str(functional), FUNCTIONALS)
        raise InputError(f"the functional {functional!r} is no function and no known name; {hint}")
    return FUNCTIONALS[functional]


_Run = tuple[list[Tally], float, float, str | None]  # with standard error, bias and why it failed


def _planned(sampler: GaussianSampler, eps: float, seed: int, max_steps: float) -> _Run:
    counts = replications(sampler.expansion, eps)
    if (steps := sum(count << level for level, count in counts.items())) > max_steps:
        raise InputError(
            f"{named('eps', eps)} needs {steps:.2g} steps; "
            f"allow that many with {named('max_steps')}"
        )
    tallies = [Tally(sampler, level, coupled=level > 1) for level in counts]
    for tally in reversed(tallies):  # the finest level is the one that may be refused
        take_samples({tally: counts[tally.level]}, seed, run_in_turn)
    variance = sum(tally.moments.squared_error for tally in tallies)
    distance = Truncation(sampler.expansion, 2 ** max(counts)).squared_error()
    return tallies, math.sqrt(variance), math.sqrt(distance), None


def _adaptive(sampler: GaussianSampler, eps: float, seed: int, max_steps: float) -> _Run:
    estimator = AdaptiveEstimator(
        make_level=lambda level, coupled: Level(Tally(sampler, level, coupled=coupled)),
        seed=seed,
        first_level=1,
        max_steps=max_steps,
        trial_steps=_TRIAL_STEPS,
        stop=lambda tallies: tallies[-1].level > MAX_GAUSSIAN_LEVEL,
    )
    reason = estimator.reach(eps)
    if estimator.finest > MAX_GAUSSIAN_LEVEL:
        estimator.levels.pop()
        reason = f"the bias is still too large on level {MAX_GAUSSIAN_LEVEL}, the last there is"
    return estimator.tallies, estimator.standard_error, estimator.bias, reason
