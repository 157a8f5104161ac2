"""The expectation of a Python functional of a Gaussian element."""

import math
from dataclasses import dataclass

import numpy as np

from bitsde.base.exceptions import InputError
from bitsde.base.option_names import named
from bitsde.base.spelling import suggestion
from bitsde.options import require_positive, seed_or_fresh
from bitsde.public_calls import warn_unless_converged
from bitsde.reference.gaussian.karhunen_loeve import Expansion, Truncation
from bitsde.reference.gaussian.quadrature import (
    MAX_GAUSSIAN_LEVEL,
    Functional,
    GaussianSampler,
    replications,
)
from bitsde.reference.mlmc.adaptive import AdaptiveEstimator
from bitsde.reference.mlmc.hierarchy import Level, Tally, run_in_turn, take_samples
from bitsde.views.results import Brief

from .paths import expansion_of

FUNCTIONALS: dict[str, Functional] = {"norm": lambda x: np.linalg.norm(x.coefficients, axis=1)}
MAX_STEPS = 1e9
_TRIAL_STEPS = 1e7  # enough to foresee what an accuracy will cost


@dataclass(frozen=True)
class QuadratureLevel:
    """The samples of f(X_ℓ) − f(X_ℓ₋₁), or of f(X_ℓ) on the first level. X_ℓ has 2^ℓ terms."""

    level: int
    samples: int
    mean: float
    variance: float
    bits_per_sample: int


@dataclass(frozen=True, repr=False)
class Quadrature(Brief):
    """An estimate of E f(X).

    Attributes:
        value: The estimate.
        rmse: Its root mean square error, √(standard_error² + bias²).
        standard_error: The part of the error that comes from sampling.
        bias: The part that comes from using finitely many terms and bits. If `adaptive`, it is
            estimated. Otherwise it is a bound that holds if f has Lipschitz constant 1.
        converged: False if an adaptive run could not reach `eps`.
        reason: Why it could not, or None.
        random_bits: The number of random bits that all samples took.
        levels: The statistics of each level.
        eps: The accuracy that was asked for.
        adaptive: Whether the adaptive algorithm chose the levels and samples.
        seed: The seed that gives this result again.
    """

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
    """Estimate the expectation E f(X) for a Gaussian element X by multilevel Monte Carlo.

    Args:
        process: "motion" or "bridge" for the Brownian ones on [0, 1], or an `Expansion`.
        functional: "norm", or a function f that takes many samples at once and returns an array
            with a number for each. Its argument has the arrays `coefficients` and `values`, with
            a row for each sample, and `times`.
        eps: The root mean square error to aim for.
        adaptive: If False, the levels and samples are those of Theorem 5, which needs `eps` of at
            most e^−2 and reaches it only up to a constant factor. If True, the adaptive algorithm
            chooses them from the samples.
        seed: Fixes the result. If None, a fresh seed is drawn and returned in the result.
        max_steps: The limit on the number of terms in all samples together.

    Returns:
        A `Quadrature`, with the estimate `value` and its root mean square error `rmse`. If
        `converged` is False, `reason` says why `eps` was not reached, and so does a warning.

    Example:
        The squared norm of a Brownian bridge has the expectation 1/6.

        >>> from bitsde import gaussian
        >>> def squared_norm(x):
        ...     return (x.coefficients**2).sum(axis=1)
        >>> result = gaussian.quadrature("bridge", squared_norm, eps=0.01, adaptive=True, seed=1)
        >>> result.converged, abs(result.value - 1 / 6) < 3 * result.rmse
        (True, True)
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
    result = Quadrature(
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
    return warn_unless_converged(result)


def _functional(functional: str | Functional) -> Functional:
    if callable(functional):
        return functional
    if not isinstance(functional, str) or functional not in FUNCTIONALS:
        hint = suggestion(str(functional), FUNCTIONALS)
        raise InputError(f"the functional {functional!r} is no function and no known name; {hint}")
    return FUNCTIONALS[functional]


# The samples, the standard error, the bias, and why ε was not reached.
_Run = tuple[list[Tally], float, float, str | None]


def _planned(sampler: GaussianSampler, eps: float, seed: int, max_steps: float) -> _Run:
    counts = replications(sampler.expansion, eps)
    if (steps := sum(count << level for level, count in counts.items())) > max_steps:
        raise InputError(
            f"{named('eps', eps)} needs {steps:.2g} steps; "
            f"allow that many with {named('max_steps')}"
        )
    tallies = [Tally(sampler, level, coupled=level > 1) for level in counts]
    for tally in reversed(tallies):  # if a level has too many terms, fail before any other work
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
