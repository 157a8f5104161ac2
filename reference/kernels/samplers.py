"""The samplers that run on the CPU: the twin, compiled float64, and their difference."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bitsde.compiler.dag import Vertex, ordered
from bitsde.compiler.design import Design
from bitsde.compiler.fixed.datapath import fault_names
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.interface.sums import Moments, Sums

from .float_source import FloatSource
from .runtime import Part, run_kernel
from .twin_source import twin_source


@dataclass(frozen=True)
class _OnCpu(ABC):
    design: Design

    @cached_property
    @abstractmethod
    def _source(self) -> Any: ...

    @abstractmethod
    def paths(self, job: Job) -> Iterator[tuple[np.ndarray, np.ndarray, Sums]]:
        """Yield the functional on the fine and on the coarse paths, and their faults, in parts.

        The samples come in order. If there is no coarse path, its values are zeros.
        """

    @abstractmethod
    def _coefficients(self, level: int) -> list[np.ndarray]:
        """Of the fine and of the coarse path."""

    def _on(self, level: int) -> list[np.ndarray]:
        """A level's coefficients, which its many small jobs share."""
        known = vars(self).setdefault("_known", {})
        if level not in known:
            known[level] = self._coefficients(level)
        return known[level]

    def with_design(self, design: Design) -> Self:
        """The sampler for other values of the parameters. One compilation has one kernel."""
        other = replace(self, design=design)
        if (design.nominal, design.options) == (self.design.nominal, self.design.options):
            vars(other)["_source"] = self._source
        return other

    def samples(self, job: Job) -> Iterator[tuple[np.ndarray, Sums]]:
        """Like `paths`, but with the difference of the fine and the coarse values."""
        return ((fine - coarse, faults) for fine, coarse, faults in self.paths(job))

    def __getstate__(self) -> tuple[list[Vertex], dict[str, Any]]:
        """Pickle the graphs first, from the leaves up, or pickle would recurse too deeply."""
        design = self.design
        roots: list[Vertex] = [design.recurrence.payoff, *design.recurrence.step_nodes]
        if design.has_core:
            roots += [*design.datapath.step.values, *design.datapath.payoff.values]
        roots += design.problem.expressions
        return ordered(roots), vars(self)

    def __setstate__(self, state: tuple[list[Vertex], dict[str, Any]]) -> None:
        vars(self).update(state[1])


@dataclass(frozen=True)
class Twin(_OnCpu):
    """The integer model, compiled and vectorised. It returns the core's integers."""

    @cached_property
    def _source(self) -> str:
        return twin_source(self.design)

    def _parts(self, job: Job, *, values: bool) -> Iterator[Part]:
        self.design.check_core(job.level, job.has_coarse_path)
        return run_kernel(self._source, self.design, job, *self._on(job.level), values=values)

    def _coefficients(self, level: int) -> list[np.ndarray]:
        paths = (self.design.coefficients(level, coarse=path) for path in (False, True))
        return [np.array([*each.values()], dtype=np.int64) for each in paths]

    def _faults(self, part: Part) -> Sums:
        return _faults(part, self.design.datapath.faults)

    def paths(self, job: Job) -> Iterator[tuple[np.ndarray, np.ndarray, Sums]]:
        unit = 2.0**-self.design.datapath.payoff_fraction_bits
        for part in self._parts(job, values=True):
            yield part.values[0] * unit, part.values[1] * unit, self._faults(part)

    def __call__(self, job: Job) -> Sums:
        sums, bits = Sums(), self.design.datapath.payoff_fraction_bits
        for part in self._parts(job, values=False):
            moments = Moments.of_integers(part.count, part.total, part.squares, bits)
            sums += Sums(moments) + self._faults(part)
        return sums


@dataclass(frozen=True)
class Float(_OnCpu):
    """The float64 reference, compiled.

    With `true_normals`, Scheme 1's q-bit normals are refined to true ones, as in classical MLMC.
    """

    true_normals: bool = False

    @cached_property
    def _source(self) -> FloatSource:
        return FloatSource(self.design, true_normals=self.true_normals)

    def _coefficients(self, level: int) -> list[np.ndarray]:
        return self._source.coefficients(self.design, level)

    def paths(self, job: Job) -> Iterator[tuple[np.ndarray, np.ndarray, Sums]]:
        self.design.check_grid(job.level, job.has_coarse_path)
        source, coefficients = self._source, self._on(job.level)
        parts = run_kernel(source.text, self.design, job, *coefficients, values=True)
        return ((part.values[0], part.values[1], _faults(part, source.faults)) for part in parts)

    def __call__(self, job: Job) -> Sums:
        return summed(self.samples(job))


@dataclass(frozen=True)
class Correction:
    """Samples the round-off correction ΔP − ΔP̃ (Giles and Sheridan-Methven, 3.2).

    ΔP is a level's difference P_ℓ − P_ℓ₋₁ by the `reference`. ΔP̃ is the same by the
    `approximation`, from the same random bits.
    """

    reference: Float
    approximation: Twin | Float

    def __call__(self, job: Job) -> Sums:
        sums = Sums()
        pairs = zip(self.reference.samples(job), self.approximation.samples(job), strict=True)
        for (exact, exact_faults), (rounded, faults) in pairs:
            sums += Sums(Moments.of_values(exact - rounded), reference=Moments.of_values(exact))
            # Both sides may flag the same sample, so their counts are not added.
            overflows = max(exact_faults.overflows, faults.overflows)
            sums += Sums(overflows=overflows, faults=exact_faults.faults | faults.faults)
        return sums


def summed(parts: Iterator[tuple[np.ndarray, Sums]]) -> Sums:
    """Add up the parts that `samples` yields, with powers up to the fourth."""
    return sum((Sums(Moments.of_values(values)) + faults for values, faults in parts), Sums())


def _faults(part: Part, descriptions: tuple[str, ...] | list[str]) -> Sums:
    return Sums(overflows=part.overflows, faults=fault_names(descriptions, part.fault_mask))
