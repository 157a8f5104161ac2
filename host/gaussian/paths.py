"""The calls that sample Brownian bridges, Gaussian elements and refined Milstein paths."""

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
from bitsde.views.results import Brief

PROCESSES = {"motion": BROWNIAN_MOTION, "bridge": BROWNIAN_BRIDGE}
_MAX_VALUES = 2**26


@dataclass(frozen=True, eq=False, repr=False)
class Paths(Brief):
    """Sampled paths.

    Attributes:
        times: The points in time, in equal steps from 0.
        values: A row for each sample, and a column for each of `times`. Like `times`, it is None
            for an `Expansion` without eigenfunctions.
        coefficients: From `elements` only: a row for each sample, and a column for each term.
        bits_per_sample: The number of random bits that one sample took.
        seed: The seed that gives these samples again.
    """

    times: np.ndarray | None
    values: np.ndarray | None
    coefficients: np.ndarray | None
    bits_per_sample: int
    seed: int


def bridges(*, level: int, samples: int = 1, seed: int | None = None) -> Paths:
    """Sample Brownian bridges on [0, 1] from random bits (Theorem 2).

    Args:
        level: Each bridge has 2^level intervals. From 1 to 22.
        samples: The number of bridges. Together they may have up to 2^26 intervals.
        seed: Fixes the result. If None, a fresh seed is drawn and returned in the result.

    Returns:
        `Paths`, whose `values` have a row for each bridge and a column for each of `times`.

    Example:
        >>> from bitsde import gaussian
        >>> paths = gaussian.bridges(level=2, samples=3, seed=1)
        >>> paths.times.tolist()
        [0.0, 0.25, 0.5, 0.75, 1.0]
        >>> paths.values.shape, paths.bits_per_sample
        ((3, 5), 8)
    """
    require_integer(named("level"), level, 1, MAX_GAUSSIAN_LEVEL)
    job = _job(level, samples, seed, points=2**level)
    return _paths(bridge_paths(job), 1.0, bridge_bits(level), job)


def elements(
    process: str | Expansion, *, terms: int, samples: int = 1, seed: int | None = None
) -> Paths:
    """Sample the first terms of a Gaussian element's Karhunen-Loève expansion (Theorem 3).

    Args:
        process: "motion" or "bridge" for the Brownian ones on [0, 1], or an `Expansion`.
        terms: The number of terms, from 1 to 2^22. Earlier terms take more bits than later ones.
        samples: The number of elements. Together they may have up to 2^25 terms.
        seed: Fixes the result. If None, a fresh seed is drawn and returned in the result.

    Returns:
        `Paths`, whose `coefficients` have a row for each element and a column for each term. If
        the process has eigenfunctions, `values` holds their sum on 2·terms intervals.

    Example:
        >>> from bitsde import gaussian
        >>> paths = gaussian.elements("motion", terms=4, samples=3, seed=1)
        >>> paths.coefficients.shape, paths.values.shape
        ((3, 4), (3, 9))
    """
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
    """Sample paths of a scalar SDE by Milstein steps, each refined by a bridge (Theorem 4).

    Args:
        problem: A built-in problem's name, a problem file or a `Problem`. It must have one state,
            one Brownian motion and no boundary. Its functional is ignored.
        level: A path has 2^level steps, and each step has 2^level intervals. From 1 to 11.
        samples: The number of paths. Together they may have up to 2^26 intervals.
        seed: Fixes the result. If None, a fresh seed is drawn and returned in the result.
        parameters: Values that replace those of the problem's parameters, by name.

    Returns:
        `Paths`, whose `values` have a row for each path and a column for each of `times`, which
        run from 0 to the problem's horizon.

    Example:
        >>> from bitsde import gaussian
        >>> paths = gaussian.milstein("gbm-max", level=2, samples=3, parameters={"sigma": 0.3})
        >>> paths.values.shape, paths.bits_per_sample
        ((3, 17), 48)
    """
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
