"""Karhunen-Loève expansions from random bits (Giles, Hefter, Mayer and Ritter, Theorem 3).

A centred Gaussian element of a Hilbert space is

    X = Σ √λ_i·Y_i·e_i,

where λ_i and e_i are the eigenvalues and eigenfunctions of its covariance, and the Y_i are
independent standard normals. The approximation keeps the first m terms and makes Y_i from p_i bits.
Terms with larger eigenvalues get more bits.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import scipy  # loads its parts on first use, which keeps the command's start quick

from bitsde.base.exceptions import InputError
from bitsde.compiler.noise.normal import quantile

from .bit_fields import MAX_FIELD_BITS
from .normal_error import normal_squared_error

MAX_SUMMED_TERMS = 2**14  # summing m of a user's eigenfunctions takes m² operations
_LARGEST_EXPONENT = 100
_LARGEST_NUMBER = 1e70  # its fourth power is finite
_VALUES_AT_ONCE = 2**21
_TAIL_TERMS = 2**16


@dataclass(frozen=True, kw_only=True)
class Expansion:
    """A centred Gaussian element, given by the eigenpairs of its covariance.

    Pass it as the `process` of `elements`, `element_errors` or `quadrature`.

    Args:
        eigenvalues: A function from an array of indices i, which start at 1, to the eigenvalues.
            They must be positive, and must not grow with i.
        eigenfunctions: A function from a column of indices and a row of times in [0, 1] to the
            values of the orthonormal eigenfunctions. Without it, samples have only coefficients.
        beta: The eigenvalues decay like i^−beta · (ln i)^−alpha. It must exceed 1.
        alpha: The power of the logarithm in that law.

    Example:
        >>> from bitsde import gaussian
        >>> smooth = gaussian.Expansion(eigenvalues=lambda i: i**-3, beta=3)
        >>> paths = gaussian.elements(smooth, terms=4, samples=2, seed=1)
        >>> paths.coefficients.shape, paths.values
        ((2, 4), None)
    """

    eigenvalues: Callable[[np.ndarray], Any]
    eigenfunctions: Callable[[np.ndarray, np.ndarray], Any] | None = None
    beta: float
    alpha: float = 0.0

    def __post_init__(self) -> None:
        if not callable(self.eigenvalues):
            raise InputError("eigenvalues must be a function of the index")
        if not (self.eigenfunctions is None or callable(self.eigenfunctions)):
            raise InputError("eigenfunctions must be a function of the index and the time")
        for name, low in (("beta", 1), ("alpha", -_LARGEST_EXPONENT)):
            value = getattr(self, name)
            if not isinstance(value, Real) or not low < float(value) < _LARGEST_EXPONENT:
                raise InputError(
                    f"{name} must lie between {low} and {_LARGEST_EXPONENT}, not {value!r}"
                )


BROWNIAN_MOTION = Expansion(
    eigenvalues=lambda i: ((i - 0.5) * np.pi) ** -2,
    eigenfunctions=lambda i, t: math.sqrt(2) * np.sin((i - 0.5) * np.pi * t),
    beta=2,
)
BROWNIAN_BRIDGE = Expansion(
    eigenvalues=lambda i: (i * np.pi) ** -2,
    eigenfunctions=lambda i, t: math.sqrt(2) * np.sin(i * np.pi * t),
    beta=2,
)


@dataclass(frozen=True, eq=False)
class Elements:
    """Samples of a Gaussian element, as a functional receives them.

    `coefficients` holds ⟨X, e_i⟩, with a row for each sample. `values` holds the samples at
    `times`, and is computed only when it is read.
    """

    expansion: Expansion
    coefficients: np.ndarray

    @cached_property
    def times(self) -> np.ndarray:
        """A grid on [0, 1] with two equal intervals for each term."""
        return np.linspace(0, 1, 2 * self.coefficients.shape[1] + 1)

    @cached_property
    def values(self) -> np.ndarray:
        halved, intervals = self.coefficients / math.sqrt(2), len(self.times) - 1
        if self.expansion is BROWNIAN_MOTION:
            return np.pad(scipy.fft.dst(halved, type=2, n=intervals), ((0, 0), (1, 0)))
        if self.expansion is BROWNIAN_BRIDGE:
            return np.pad(scipy.fft.dst(halved, type=1, n=intervals - 1), ((0, 0), (1, 1)))
        return self._summed()

    def _summed(self) -> np.ndarray:
        eigenfunctions, terms = self.expansion.eigenfunctions, self.coefficients.shape[1]
        if eigenfunctions is None:
            raise InputError("an expansion without eigenfunctions has coefficients but no values")
        if terms > MAX_SUMMED_TERMS:
            raise InputError(
                f"values take up to {MAX_SUMMED_TERMS} of your own eigenfunctions, not {terms}; "
                "ask for less accuracy, or work with the coefficients"
            )
        values = np.zeros((len(self.coefficients), len(self.times)))
        at_once = _VALUES_AT_ONCE // len(self.times)
        for first in range(0, terms, at_once):
            indices = np.arange(first, min(first + at_once, terms))[:, None] + 1.0
            shape = (len(indices), len(self.times))
            rows = checked("eigenfunctions", eigenfunctions(indices, self.times[None, :]), shape)
            values += self.coefficients[:, first : first + at_once] @ rows
        return values


@dataclass(frozen=True)
class Truncation:
    """The first m `terms` of an expansion, each made from its own number of bits: X^(m,p(m))."""

    expansion: Expansion
    terms: int

    @cached_property
    def bits(self) -> np.ndarray:
        """p_i = ⌈β·log₂(m/i) + max(α, 0)·log₂(log₂(m + 1) / log₂(i + 1))⌉, but at least 1."""
        indices = np.arange(1, self.terms + 1)
        logarithms = np.log2(indices + 1)
        wanted = self.expansion.beta * np.log2(self.terms / indices)
        wanted += max(self.expansion.alpha, 0) * np.log2(logarithms[-1] / logarithms)
        return np.clip(np.ceil(wanted), 1, MAX_FIELD_BITS).astype(np.int64)

    @cached_property
    def _deviations(self) -> np.ndarray:
        return np.sqrt(_eigenvalues(self.expansion, self.terms))

    def elements(self, words: np.ndarray, widths: np.ndarray) -> Elements:
        """The samples for random `words`, whose columns are `widths` bits wide.

        The words may have been drawn for a truncation with more terms. Then only their leading bits
        are used, which couples the two truncations.
        """
        own = words[:, : self.terms] >> (widths[: self.terms] - self.bits)
        return Elements(self.expansion, self._deviations * quantile(own, self.bits))

    def squared_error(self) -> float:
        """The mean square distance E‖X − X^(m,p(m))‖² from the true element.

        Far down the tail, an integral over the law of decay replaces the sum of the eigenvalues.
        """
        last, beta, alpha = self.terms + _TAIL_TERMS, self.expansion.beta, self.expansion.alpha
        eigenvalues = _eigenvalues(self.expansion, last)
        errors = np.array([normal_squared_error(bits + 1) for bits in range(self.bits.max())])
        kept = eigenvalues[: self.terms] @ errors[self.bits - 1]
        far, _ = scipy.integrate.quad(  # over u = ln(i / last)
            lambda u: math.exp((1 - beta) * u - alpha * math.log1p(u / math.log(last))),
            math.log1p(0.5 / last),
            math.inf,
        )
        return float(kept + eigenvalues[self.terms :].sum() + eigenvalues[-1] * last * far)


def _eigenvalues(expansion: Expansion, count: int) -> np.ndarray:
    values = checked("eigenvalues", expansion.eigenvalues(np.arange(count) + 1.0), (count,))
    if values[0] <= 0 or values[-1] < 0 or np.any(np.diff(values) > 0):
        raise InputError("eigenvalues must be positive, and must not grow with the index")
    return values


def checked(name: str, result: Any, shape: tuple[int, ...]) -> np.ndarray:
    """The `result` of the user's function `name` as a float array, if it is a valid one."""
    array = np.asarray(result)
    if array.shape != shape or array.dtype.kind not in "biuf":
        raise InputError(
            f"{name} must return real numbers in an array of shape {shape}, not {array.dtype} in "
            f"one of shape {array.shape}"
        )
    array = array.astype(float, copy=False)
    if not np.all(np.abs(array) < _LARGEST_NUMBER):
        raise InputError(f"{name} returned a value that is undefined or above {_LARGEST_NUMBER:g}")
    return array
