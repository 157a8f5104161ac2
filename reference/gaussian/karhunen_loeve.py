"""Random-bit Gaussian elements X = Σ √λ_i·Y_i·e_i (Giles, Hefter, Mayer and Ritter, Theorem 3)."""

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

MAX_SUMMED_TERMS = 2**14  # a user's eigenfunctions cost the square of this
_LARGEST_EXPONENT = 100
_LARGEST_NUMBER = 1e70  # its fourth power is finite
_VALUES_AT_ONCE = 2**21
_TAIL_TERMS = 2**16


@dataclass(frozen=True, kw_only=True)
class Expansion:
    """A centred Gaussian element whose eigenvalues decay like i^−beta · (ln i)^−alpha.

    `eigenvalues(i)` takes an array of indices, which start at 1. `eigenfunctions(i, t)` takes a
    column of indices and a row of times in [0, 1]; without it, elements have coefficients alone.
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
    """A row of `coefficients` ⟨X, e_i⟩ for each sample, and on demand its `values` at `times`."""

    expansion: Expansion
    coefficients: np.ndarray

    @cached_property
    def times(self) -> np.ndarray:
        """Two equal intervals for each term."""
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
    """X^(m,p(m)): the first m `terms` of an expansion, each from its share of the bits."""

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
        """`words` of these `widths` may be a finer truncation's: their leading bits are used."""
        own = words[:, : self.terms] >> (widths[: self.terms] - self.bits)
        return Elements(self.expansion, self._deviations * quantile(own, self.bits))

    def squared_error(self) -> float:
        """E‖X − X^(m,p(m))‖². Far down the tail, the law of decay stands in for the eigenvalues."""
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
    """What the user's function `name` returned, as an array."""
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
