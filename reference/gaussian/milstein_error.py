"""The distance in L₂ between a refined Milstein path and the solution, by sampling."""

import math

import numpy as np

from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.interface.sums import Moments
from bitsde.compiler.noise.normal import quantile
from bitsde.compiler.problem import Problem

from .bit_fields import MAX_FIELD_BITS, bit_fields
from .brownian_bridge import schauder_sum
from .refined_milstein import interpolated, milstein_bits, milstein_steps, refined_paths

_FINER = 4  # the solution is approximated on a grid this many times finer than the path's
_OCTAVES_BEYOND = 4  # importance sampling reaches this many halvings into the outermost cell


def milstein_squared_errors(problem: Problem, job: Job) -> Moments:
    """The moments of weighted samples whose mean is the squared error E‖X − X^(q,ℓ)‖².

    Each sample draws words so wide that they count as true normals. These give a Brownian motion,
    and the Milstein scheme on a much finer grid gives the solution X for it. The random-bit path
    X^(q,ℓ) takes the leading bits of the same words.
    """
    bits, moments = milstein_bits(job.level), Moments()
    steps, own = bits.shape
    parts, interval = own * _FINER, problem.horizon / bits.size / _FINER
    for fields in bit_fields(job, np.full(1 + steps * parts, MAX_FIELD_BITS)):
        words, octaves = fields[:, 1:].reshape(-1, steps, parts), bits[0, 0] + _OCTAVES_BEYOND
        words[..., 0], weights = _towards_tails(words[..., 0], fields[:, 0], octaves)
        normals = quantile(words, MAX_FIELD_BITS)
        increments = np.diff(schauder_sum(normals[..., 1:])) + normals[..., :1] / parts
        noise = increments * math.sqrt(parts)
        solution, diffusion = milstein_steps(problem, noise.reshape(len(words), -1))
        path = refined_paths(problem, quantile(words[..., :own] >> MAX_FIELD_BITS - bits, bits))
        distance = solution - interpolated(path, _FINER)
        left, right = distance[:, :-1], distance[:, 1:]
        # Between its points, X strays from its chord like a bridge: by b²·h / 6 in mean square.
        squares = (left**2 + left * right + right**2) / 3 + diffusion**2 * interval / 6
        moments += Moments.of_values(squares.sum(axis=1) * interval * weights)
    return moments


def _towards_tails(
    words: np.ndarray, choices: np.ndarray, octaves: int
) -> tuple[np.ndarray, np.ndarray]:
    """Move some words into the tails, and return all words with each row's likelihood ratio.

    This is importance sampling. Much of the error comes from the rare increments in the outermost
    cells, so plain samples give a confidence interval that is far too short. In half of the rows,
    one word therefore moves 2^j times closer to the nearer end of its range, for a uniform j below
    `octaves`.
    """
    top = 2**MAX_FIELD_BITS - 1
    tails = np.minimum(words, top - words)
    rest, column = np.divmod(choices, words.shape[1])
    tails[np.arange(len(words)), column] >>= np.maximum(rest % (2 * octaves) - octaves, 0)
    shifts = np.arange(octaves)
    densities = (tails[..., None] <= top >> shifts + 1) * 2.0**shifts
    return np.where(words > top // 2, top - tails, tails), 2 / (1 + densities.mean(axis=(1, 2)))
