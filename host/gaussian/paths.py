"""Samples of the random-bit Gaussian constructions."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from bitsde.base.exceptions import InputError, require_integer
from bitsde.base.option_names import named
from bitsde.base.spelling import suggestion
from bitsde.compiler.interface.jobs import Job
from bitsde.options import seed_or_fresh
from bitsde.problems.loading import ProblemLike, load
from bitsde.reference.gaussian.bit_fields import bit_fields
from bitsde.reference.gaussian.brownian_bridge import bridge_bits, bridge_paths
from bitsde.reference.gaussian.karhunen_loeve import (
    BROWNIAN_BRIDGE,
    BROWNIAN_MOTION,
    Elements,
    Expansion,
    Truncation,
)
from bitsde.reference.gaussian.quadrature import MAX_GAUSSIAN_LEVEL
from bitsde.reference.gaussian.refined_milstein import milstein_bits, milstein_paths

PROCESSES = {"motion": BROWNIAN_MOTION, "bridge": BROWNIAN_BRIDGE}
_MAX_VALUES = 2**26


@dataclass(frozen=True, eq=False)
class Paths:
    """`values` has a row for each sample and a column for each of `times`.

    Only `elements` gives `coefficients`; without eigenfunctions it gives no times and values.
    """

    times: np.ndarray | None
    values: np.ndarray | None
    coefficients: np.ndarray | None
    bits_per_sample: int
    seed: int


def bridges(*, level: int, samples: int = 1, seed: int | None = None) -> Paths:
    """Brownian bridges on [0, 1] with 2^level intervals (Theorem 2)."""
    require_integer(named("level"), level, 1, MAX_GAUSSIAN_LEVEL)
    job = _job(level, samples, seed, points=2**level)
    return _paths(bridge_paths(job), 1.0, bridge_bits(level), job)


def elements(
    process: str | Expansion, *, terms: int, samples: int = 1, seed: int | None = None
) -> Paths:
    """Karhunen-Loève sums for "motion", "bridge" or an `Expansion` (Theorem 3)."""
    require_integer(named("terms"), terms, 1, 2**MAX_GAUSSIAN_LEVEL)
    truncation = Truncation(expansion_of(process), terms)
    job, bits = _job((terms - 1).bit_length(), samples, seed, points=2 * terms), truncation.bits
    parts = [truncation.elements(words, bits).coefficients for words in bit_fields(job, bits)]
    whole = Elements(truncation.expansion, np.concatenate(parts))
    times, values = (whole.times, whole.values) if whole.expansion.eigenfunctions else (None, None)
    return Paths(times, values, whole.coefficients, int(bits.sum()), job.seed)


def milstein(
    problem: ProblemLike,
    *,
    level: int,
    samples: int = 1,
    seed: int | None = None,
    parameters: Mapping[str, float] | None = None,
) -> Paths:
    """Paths of a scalar SDE: 2^level Milstein steps, each refined by a bridge (Theorem 4)."""
    require_integer(named("level"), level, 1, MAX_GAUSSIAN_LEVEL // 2)
    loaded = load(problem).with_values(parameters or {})
    job = _job(level, samples, seed, points=4**level)
    return _paths(milstein_paths(loaded, job), loaded.horizon, milstein_bits(level), job)


def expansion_of(process: str | Expansion) -> Expansion:
    if isinstance(process, Expansion):
        return process
    if not isinstance(process, str):
        raise InputError(f"expected a process's name or an Expansion, not {process!r}")
    if process not in PROCESSES:
        raise InputError(f"unknown process '{process}'; {suggestion(process, PROCESSES)}")
    return PROCESSES[process]


def _job(level: int, samples: int, seed: int | None, *, points: int) -> Job:
    name = f"{named('samples')}, for paths of this length,"
    require_integer(name, samples, 1, _MAX_VALUES // points)
    return Job(level=level, count=samples, seed=seed_or_fresh(seed))


def _paths(parts: Iterable[np.ndarray], horizon: float, bits: np.ndarray, job: Job) -> Paths:
    values = np.concatenate(list(parts))
    return Paths(np.linspace(0, horizon, values.shape[1]), values, None, int(bits.sum()), job.seed)
