"""Multilevel quadrature of a Gaussian element (Giles, Hefter, Mayer and Ritter, Theorem 5)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bitsde.base.exceptions import InputError
from bitsde.base.option_names import named
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.interface.sums import Moments, Sums

from .bit_fields import bit_fields
from .karhunen_loeve import Elements, Expansion, Truncation, checked

Functional = Callable[[Elements], Any]  # returns an array with a number for each sample

LARGEST_EPS = math.exp(-2)
MAX_GAUSSIAN_LEVEL = 22  # a sample is held whole in memory


@dataclass(frozen=True)
class GaussianSampler:
    """Samples f(X_ℓ) − f(X_ℓ₋₁), where X_ℓ has 2^ℓ terms.

    The coarse element X_ℓ₋₁ takes the leading bits of the fine element's words.
    """

    expansion: Expansion
    functional: Functional

    def __call__(self, job: Job) -> Sums:
        fine, coarse = (Truncation(self.expansion, 2**job.level >> less) for less in (0, 1))
        moments = Moments()
        for words in bit_fields(job, fine.bits):
            values = self._values(fine.elements(words, fine.bits))
            if job.has_coarse_path:
                values = values - self._values(coarse.elements(words, fine.bits))
            moments += Moments.of_values(values)
        return Sums(moments)

    def _values(self, elements: Elements) -> np.ndarray:
        return checked("the functional", self.functional(elements), (len(elements.coefficients),))


def replications(expansion: Expansion, eps: float) -> dict[int, int]:
    """The number of samples N_ℓ that Theorem 5 takes on each level ℓ = 1, …, L.

    Each level gets at least 2, so that its variance can be estimated.
    """
    if eps > LARGEST_EPS:
        raise InputError(f"Theorem 5 needs {named('eps')} of at most e^-2 = 0.135, not {eps:g}")
    beta, alpha, logarithm = expansion.beta, expansion.alpha, -math.log(eps)
    finest = 2 / (beta - 1) * math.log2(1 + logarithm ** (-alpha / 2) / eps)
    if finest > MAX_GAUSSIAN_LEVEL:
        raise InputError(
            f"{named('eps', eps)} needs 2^{finest:.1f} terms, "
            f"and 2^{MAX_GAUSSIAN_LEVEL} is the limit"
        )
    if beta > 2:
        factor = 1.0
    elif beta < 2:
        factor = logarithm ** (alpha / (2 * (1 - beta)))
    else:
        factor = math.log(logarithm) if alpha == 2 else logarithm ** max(0, 1 - alpha / 2)
    scale = factor * eps ** -max(2, beta / (beta - 1))
    return {
        level: max(2, math.ceil(2 ** (-level * beta / 2) * level ** (-alpha / 2) * scale))
        for level in range(1, max(1, math.ceil(finest)) + 1)
    }
