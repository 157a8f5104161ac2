"""The laws of a step's random inputs. An input is called a source, and has a generator of its own.

Each Brownian motion is a normal source. A method may add one of another law, which then gets its
values straight from the bits. Under Scheme 1, a word k of q bits stands for the law's quantile at
(k + ½) / 2^q.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy  # loads its parts on first use, which keeps the start quick

from bitsde.compiler.integer.fixed_point import Fixed
from bitsde.compiler.integer.function_units import logarithm
from bitsde.compiler.integer.interpolation import tail_and_chords
from bitsde.compiler.integer.program import Int, clamp, lookup

from .normal import MAX_DIRECT_BITS, fixed_normal, lean_normal


@dataclass(frozen=True, kw_only=True)
class Law:
    """The kernels spell each law again in C, in scheme1.c and true_values.c.

    Attributes:
        quantile: In float64, from the probabilities below and above the value.
        fixed: The value of a word in fixed point, from the word, its bits and the fraction bits.
        lean: Nearly the same, for a word of up to 14 bits and without a multiplier.
        of_normal: The value that has the same rank as a normal. Pilots draw only normals.
        coarse: What a coarse step gets for the values of its two fine steps.
    """

    quantile: Callable[[np.ndarray, np.ndarray], np.ndarray]
    fixed: Callable[..., Int]
    lean: Callable[[Int, int, int], Int]
    of_normal: Callable[[Any], Any]
    coarse: Callable[[Any, Any], Any]


def _normal_quantile(below: np.ndarray, above: np.ndarray) -> np.ndarray:
    """From the nearer tail, where the probability is exact."""
    return np.copysign(scipy.special.ndtri(np.minimum(below, above)), below - above)


def _exponentials(bits: int, fraction_bits: int) -> np.ndarray:
    return -np.log((np.arange(2**bits) + 0.5) / 2**bits) * 2**fraction_bits


def _fixed_exponential(word: Int, bits: int, fraction_bits: int, *_: str) -> Int:
    if bits <= MAX_DIRECT_BITS:
        return lookup(np.rint(_exponentials(bits, fraction_bits)), word)
    value = -logarithm(Fixed((word << 1) | 1, bits + 1), fraction_bits).raw
    return clamp(value, 0, value.high)


LAWS = {
    "normal": Law(
        quantile=_normal_quantile,
        fixed=fixed_normal,
        lean=lean_normal,
        of_normal=lambda normal: normal,
        coarse=lambda first, second: first + second,
    ),
    "exponential": Law(
        quantile=lambda below, above: -np.log(below),
        fixed=_fixed_exponential,
        lean=lambda word, *bits: tail_and_chords(_exponentials(*bits), word),
        of_normal=lambda normal: -scipy.special.log_ndtr(normal),
        coarse=lambda first, second: second,
    ),
}
