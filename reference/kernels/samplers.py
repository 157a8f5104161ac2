"""The samplers that run on the CPU: the twin, compiled float64, and their difference."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bitsde.compiler.design import Design
from bitsde.compiler.interface.jobs import FLOAT_STREAMS, Job
from bitsde.compiler.interface.sums import Moments, Sums
from bitsde.compiler.options import Options
from bitsde.compiler.problem import Problem
from bitsde.compiler.remembering import pickled, remembered, unpickled

from .float_source import FloatSource
from .runtime import Kernel
from .twin_source import twin_source

_TRIAL_LEVEL, _TRIAL_STEPS = 7, 2**22


@dataclass(frozen=True)
class _OnCpu(ABC):
    design: Design

    @cached_property
    @abstractmethod
    def _source(self) -> Any: ...

    @abstractmethod
    def _kernel(self, level: int) -> Kernel: ...

    @abstractmethod
    def _check(self, job: Job) -> None: ...

    @cached_property
    def _kernels(self) -> dict[int, Kernel]:
        """A level's many small jobs share its coefficients."""
        return {}

    def kernel_for(self, job: Job) -> Kernel:
        self._check(job)
        if job.level not in self._kernels:
            self._kernels[job.level] = self._kernel(job.level)
        return self._kernels[job.level]

    def paths(self, job: Job) -> Iterator[tuple[np.ndarray, np.ndarray, Sums]]:
        """Yield the first output on the fine and on the coarse paths, and their faults, in parts.

        The samples come in order. If there is no coarse path, its values are zeros.
        """
        for ((fine,), *coarse), faults in self.kernel_for(job).values(job, 1):
            yield fine, coarse[0][0] if coarse else np.zeros_like(fine), faults

    def with_design(self, design: Design) -> Self:
        """The sampler for other values of the parameters. One compilation has one kernel."""
        other = replace(self, design=design)
        if (design.nominal, design.options) == (self.design.nominal, self.design.options):
            vars(other)["_source"] = self._source
        return other

    def samples(self, job: Job) -> Iterator[tuple[np.ndarray, Sums]]:
        """Like `paths`, but with the difference of the fine and the coarse values."""
        return ((fine - coarse, faults) for fine, coarse, faults in self.paths(job))

    def all_outputs(self, job: Job) -> np.ndarray:
        """Those differences for a small job, with a row for each output."""
        parts = (values for values, _ in self.kernel_for(job).values(job, self.design.outputs))
        return np.hstack([fine - sum(coarse) for fine, *coarse in parts])

    def __getstate__(self) -> bytes:
        """Plain pickle would recurse too deeply in the graphs."""
        return pickled(vars(self))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(unpickled(state))


@dataclass(frozen=True)
class Twin(_OnCpu):
    """The integer model, compiled and vectorised. It returns the core's integers."""

    @cached_property
    def _source(self) -> str:
        return _source_of(_Core.of(self.design, self.design.nominal))

    def _check(self, job: Job) -> None:
        self.design.check_core(job.level, job.has_coarse_path)

    def _kernel(self, level: int) -> Kernel:
        paths = (self.design.coefficients(level, coarse=path) for path in (False, True))
        fine, coarse = (np.array([*each.values(), 0], dtype=np.int64) for each in paths)
        return Kernel(self._source, self.design, fine, coarse, self.design.datapath.faults)

    def __call__(self, job: Job) -> Sums:
        return sum(self.kernel_for(job).integer_sums(job), Sums())


@dataclass(frozen=True)
class Float(_OnCpu):
    """The float64 reference, compiled.

    With `true_normals`, Scheme 1's q-bit normals are refined to true ones, as in classical MLMC.
    """

    true_normals: bool = False

    @cached_property
    def _source(self) -> FloatSource:
        return FloatSource(self.design, true_normals=self.true_normals)

    def _check(self, job: Job) -> None:
        self.design.check_grid(job.level, job.has_coarse_path)

    def _kernel(self, level: int) -> Kernel:
        fine, coarse = self._source.coefficients(self.design, level)
        return Kernel(self._source.text, self.design, fine, coarse, self._source.faults)

    def __call__(self, job: Job) -> Sums:
        kernel = self.kernel_for(job)
        if job.stream >= FLOAT_STREAMS and self.true_normals and self.design.pending is not None:
            core = _Core.of(self.design, self.design.problem)
            kernel = replace(kernel, splits=_splitting_pays(core))
        return sum(kernel.float_sums(job), Sums())


@dataclass(frozen=True)
class Correction:
    """Samples the round-off correction ΔP − ΔP̃ (Giles and Sheridan-Methven, 3.2).

    ΔP is a level's difference P_ℓ − P_ℓ₋₁ by the `reference`. ΔP̃ is the same by the
    `approximation`, from the same random bits.
    """

    reference: Float
    approximation: Twin | Float

    def __call__(self, job: Job) -> Sums:
        exact, rounded = (each.kernel_for(job) for each in (self.reference, self.approximation))
        return sum(exact.float_sums(job, rounded), Sums())


@dataclass(frozen=True)
class _Core:
    """A `design` as the key of a remembered result, which may depend on the values in `problem`."""

    problem: Problem
    options: Options
    digest: str
    design: Design = field(compare=False)

    @classmethod
    def of(cls, design: Design, problem: Problem) -> Self:
        return cls(problem, design.options, design.digest, design)


@remembered  # writing it takes as long as a short run
def _source_of(core: _Core) -> str:
    return twin_source(core.design)


@remembered
def _splitting_pays(core: _Core) -> bool:
    """Whether a trial with it has the smaller product of variance and work. If plain paths show no
    variance, the outcomes may be too rare for them."""
    level = max(core.design.first_level, _TRIAL_LEVEL)
    count = max(_TRIAL_STEPS >> level, 2)
    job = Job(level=level, count=count, seed=0, stream=FLOAT_STREAMS, coupled=False)
    kernel, costs = Float(core.design, true_normals=True).kernel_for(job), []
    for splits in (False, True):
        parts, work = zip(*replace(kernel, splits=splits).sums_and_work(job), strict=True)
        costs.append(sum(work) * max(each.variance for each in sum(parts, Sums()).outputs))
    return costs[1] < costs[0] or not costs[0]


def summed(parts: Iterator[tuple[np.ndarray, Sums]]) -> Sums:
    """Add up the parts that `samples` yields, with powers up to the fourth."""
    return sum((Sums(Moments.of_values(values)) + faults for values, faults in parts), Sums())
