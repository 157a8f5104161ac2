"""The float64 reference in NumPy.

It runs the same recurrence on the same random bits as the core, but in floating point. The
difference between the two is the core's round-off error.
"""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from bitsde.compiler.design import Design
from bitsde.compiler.fixed.refinement import PAIRED
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.noise.scheme1 import Scheme1
from bitsde.compiler.stepping.recurrence import noise_name
from bitsde.compiler.symbolic.graph import evaluate, value_of

from .increments import (
    Increments,
    StepInputs,
    float_increments,
    pair_sums,
    step_inputs,
    true_increments,
)
from .sample_words import fresh_uniforms, sample_words


def job_differences(design: Design, job: Job, *, true_normals: bool = False) -> np.ndarray:
    """P_ℓ − P_ℓ₋₁ of the first output, for each sample of `job`."""
    return all_differences(design, job, true_normals=true_normals)[0]


def all_differences(design: Design, job: Job, *, true_normals: bool = False) -> np.ndarray:
    """The same with a row for each output."""
    increments = job_increments(design, job, true_normals=true_normals)
    return differences(design, job.level, increments, coupled=job.has_coarse_path)


def job_increments(design: Design, job: Job, *, true_normals: bool) -> list[Increments]:
    """With `true_normals`, Scheme 1's q-bit normals become true ones, as in classical MLMC."""
    words = sample_words(design, job)
    if true_normals and (sources := [s for s in design.sources if isinstance(s, Scheme1)]):
        return [*map(true_increments, sources, words, fresh_uniforms(design, job))]
    return [*map(float_increments, design.sources, words)]


def differences(
    design: Design, level: int, increments: list[Increments], *, coupled: bool
) -> np.ndarray:
    """P_ℓ − P_ℓ₋₁, or P_ℓ if not `coupled`, for the given increments of each Brownian motion. Each
    output has a row."""
    fine_noise, coarse_noise = step_inputs(design.recurrence.noise_inputs, increments)
    fine = _path(design, design.uniform_inputs(level), fine_noise)
    if not coupled:
        return fine
    return fine - _path(design, design.uniform_inputs(level, coarse=True), coarse_noise)


def _path(design: Design, uniform: dict[str, float], noises: StepInputs) -> np.ndarray:
    (states,) = deque(walk(design, uniform, noises), maxlen=1)
    return design.recurrence.payoffs(uniform | states, len(noises[0]))


def walk(design: Design, uniform: dict[str, float], noises: StepInputs) -> Iterator[dict[str, Any]]:
    """Yield the variables by name, at the start and after each step."""
    variables, nodes = design.recurrence.variables, design.recurrence.step_nodes
    yield (states := {each.name: value_of(each.initial, uniform) for each in variables})
    if value_of(PAIRED, uniform):
        noises = {which: pair_sums(each) for which, each in noises.items()}
    for index in range(noises[0].shape[1]):
        noise = {noise_name(which): each[:, index] for which, each in noises.items()}
        values = evaluate(nodes, uniform | states | noise)
        yield (states := {each.name: values[each.update] for each in variables})
