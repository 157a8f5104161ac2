"""Random-bit Brownian bridges on [0, 1] (Giles, Hefter, Mayer and Ritter, Theorem 2).

A bridge is B = Σ Y_i·s_i, with independent standard normals Y_i. The Schauder function s_i is a hat
of width 2^−d, where d = ⌊log₂ i⌋ is its depth. Level ℓ keeps the depths below ℓ, and gives the
wider hats more bits.
"""

from collections.abc import Iterator

import numpy as np

from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.noise.normal import quantile

from .bit_fields import bit_fields
from .normal_error import normal_squared_error


def bridge_bits(level: int) -> np.ndarray:
    """The bits p_i = 2·(ℓ − ⌊log₂ i⌋) of the normals Y_i, for i = 1, …, 2^ℓ − 1."""
    depths = np.arange(level)
    return np.repeat(2 * (level - depths), 2**depths)


def schauder_sum(normals: np.ndarray) -> np.ndarray:
    """Σ Y_i·s_i at the points k / 2^ℓ, for 2^ℓ − 1 values Y_i along the last axis."""
    intervals = normals.shape[-1] + 1
    path = np.zeros((*normals.shape[:-1], intervals + 1))
    for depth in range(intervals.bit_length() - 1):
        span = intervals >> depth
        ends, peaks = path[..., ::span], normals[..., 2**depth - 1 : 2 ** (depth + 1) - 1]
        middles = (ends[..., :-1] + ends[..., 1:] + peaks / 2 ** (depth / 2)) / 2
        path[..., span // 2 :: span] = middles
    return path


def bridge_paths(job: Job) -> Iterator[np.ndarray]:
    bits = bridge_bits(job.level)
    return (schauder_sum(quantile(words, bits)) for words in bit_fields(job, bits))


def bridge_squared_error(level: int) -> float:
    """The mean square distance E‖B − B^(ℓ,p)‖² from the true bridge, in L₂.

    The squared norms of the Schauder functions of depth d add up to 2^−d / 12.
    """
    kept = sum(normal_squared_error(2 * (level - depth)) / 2**depth for depth in range(level))
    return (kept + 2.0 ** (1 - level)) / 12
