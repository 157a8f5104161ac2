"""What the papers' experiments share: level statistics, and many runs of one algorithm."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bitsde.compiler.design import Design
from bitsde.compiler.interface.jobs import MAX_SEED, Job
from bitsde.compiler.interface.sums import Sampler, Sums
from bitsde.options import design_for
from bitsde.problems.loading import ProblemLike
from bitsde.reference.kernels.assembly import BLOCKS_AT_ONCE
from bitsde.reference.kernels.samplers import Float
from bitsde.reference.mlmc.hierarchy import Tally, take_samples
from bitsde.views.curves import Measured

from .findings import Setting


def float_sampler(problem: ProblemLike, **options: Any) -> Float:
    """A sampler in floating point, in which the papers' experiments were computed."""
    design = design_for(problem, options)
    return Float(design, true_normals=design.options.scheme == "normal")


def seeds(setting: Setting) -> Iterator[int]:
    """Seeds for the independent parts of an experiment."""
    random = np.random.default_rng(setting.seed)
    return (int(random.integers(MAX_SEED, dtype=np.uint64)) for _ in itertools.count())


def level_sums(
    sampler: Sampler, counts: Mapping[int, int], seed: int, setting: Setting
) -> list[Sums]:
    """Take as many samples on each level as `counts` says, and return the levels' sums."""
    tallies = {Tally(sampler, level): count for level, count in counts.items()}
    take_samples(tallies, seed, setting.runner)
    return [tally.sums for tally in tallies]


@dataclass(frozen=True)
class Runs:
    """The mean square error and the mean cost of independent runs at one ε."""

    eps: float
    squared_error: Measured
    cost: Measured

    @classmethod
    def of(cls, design: Design, eps: float, outcomes: Iterable[tuple[float, int]]) -> "Runs":
        values, costs = np.array([*outcomes]).T
        return cls(eps, Measured.mean((values - design.problem.exact) ** 2), Measured.mean(costs))

    @property
    def rmse(self) -> Measured:
        return self.squared_error**0.5


def calls_per_sample(design: Design) -> Callable[[int], int]:
    """The papers' cost (98): random numbers for the classical algorithm, and otherwise bits."""
    if design.options.scheme == "normal":
        return lambda level: design.recurrence.noises << level
    return design.bits_per_sample


@dataclass
class Supply:
    """Hands out samples a few at a time, each once, from jobs that fill the kernel's vectors."""

    sampler: Float
    seed: int
    stock: dict[int, np.ndarray] = field(default_factory=dict)
    streams: Iterator[int] = field(default_factory=itertools.count)

    def take(self, level: int, count: int) -> np.ndarray:
        stock = self.stock.get(level, np.empty(0))
        if (missing := count - len(stock)) > 0:
            size = BLOCKS_AT_ONCE * self.sampler.design.block_samples(level)
            size *= -(-missing // size)
            job = Job(level=level, count=size, seed=self.seed, stream=next(self.streams))
            stock = np.concatenate([stock, *(values for values, _ in self.sampler.samples(job))])
        self.stock[level] = stock[count:]
        return stock[:count]
