"""Milstein paths refined by random-bit bridges (Giles, Hefter, Mayer and Ritter, Theorem 4).

Level ℓ takes 2^ℓ steps from normals of 2ℓ bits, and fills each with a bridge of level ℓ.
"""

import math
from collections.abc import Iterator
from operator import itemgetter

import numpy as np

from bitsde.base.exceptions import InputError
from bitsde.compiler.dag import ordered
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.noise.normal import quantile
from bitsde.compiler.problem import TIME, Problem, check_values
from bitsde.compiler.symbolic.derivative import derivative
from bitsde.compiler.symbolic.graph import evaluate, value_of, variable

from .bit_fields import bit_fields
from .brownian_bridge import bridge_bits, schauder_sum

_LARGEST_STATE = 1e30  # the moments of a squared error stay finite


def milstein_bits(level: int) -> np.ndarray:
    """The widths of a path's words. A step's row holds its increment's, then its bridge's."""
    return np.tile([2 * level, *bridge_bits(level)], (2**level, 1))


def milstein_paths(problem: Problem, job: Job) -> Iterator[np.ndarray]:
    """Yield the job's paths at 4^ℓ + 1 equidistant times. They are linear in between."""
    bits = milstein_bits(job.level)
    for words in bit_fields(job, bits.ravel()):
        yield refined_paths(problem, quantile(words.reshape(-1, *bits.shape), bits))


def refined_paths(problem: Problem, normals: np.ndarray) -> np.ndarray:
    """The paths for `normals`, which has an array shaped like `milstein_bits` for each sample."""
    _, steps, points = normals.shape
    states, diffusion = milstein_steps(problem, normals[..., 0])
    bridges = schauder_sum(normals[..., 1:])[..., :-1] * math.sqrt(problem.horizon / steps)
    paths = interpolated(states, points)
    paths[:, :-1] += (diffusion[..., None] * bridges).reshape(len(paths), -1)
    return paths


def interpolated(values: np.ndarray, parts: int) -> np.ndarray:
    """Each row's linear interpolant, with every interval cut into `parts`."""
    chords = values[:, :-1, None] + np.diff(values)[..., None] * (np.arange(parts) / parts)
    return np.hstack([chords.reshape(len(values), -1), values[:, -1:]])


def milstein_steps(problem: Problem, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Milstein scheme's states, and the diffusion at the start of each step."""
    check_values(problem)
    state = problem.states[0]
    if len(problem.states) > 1 or problem.noises > 1 or state.boundary != "none" or problem.events:
        raise InputError(
            f"{problem.name}: refined Milstein paths need one state, one Brownian motion and no "
            "boundary or event"
        )
    slope = derivative(state.diffusion[0], variable(state.name))
    roots, (samples, steps) = (state.drift, state.diffusion[0], slope), normals.shape
    nodes, parameters, step = ordered(roots), problem.values, problem.horizon / steps
    states, diffusion = np.empty((steps + 1, samples)), np.empty((steps, samples))
    states[0] = value_of(state.initial, parameters)
    with np.errstate(all="ignore"):
        for index, noise in enumerate(normals.T * math.sqrt(step)):
            inputs = parameters | {state.name: states[index], TIME.data: index * step}
            a, b, b_slope = itemgetter(*roots)(evaluate(nodes, inputs))
            correction = b * b_slope * (noise**2 - step) / 2
            states[index + 1] = states[index] + a * step + b * noise + correction
            diffusion[index] = b
    if not np.all(np.abs(states) < _LARGEST_STATE):
        raise InputError(
            f"{problem.name}: a path of {steps} Milstein steps became undefined or too large; the "
            "drift and the diffusion need bounded derivatives"
        )
    return states.T, diffusion.T
