"""The terms of a nested multilevel estimate, and how they are sampled.

    E[P_L] = Σ E[ΔP̃_ℓ] + Σ E[ΔP_ℓ − ΔP̃_ℓ]        (Giles and Sheridan-Methven, 3.2)

P_ℓ is the functional of a path with 2^ℓ steps, and ΔP_ℓ = P_ℓ − P_ℓ₋₁. A tilde marks the back end's
approximation, such as fixed point. So each level has a main term, which the back end samples.
Unless the back end is exact, it also has a correction term, which varies little and so needs few
samples.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar

from bitsde.compiler.interface.jobs import FLOAT_STREAMS, MAX_COUNT, Job, Term
from bitsde.compiler.interface.sums import Moments, Sampler, Sums

Task = tuple[Sampler, Job]
Runner = Callable[[list[Task]], Iterable[Sums]]  # the results come in the order of the tasks

STEPS_PER_JOB = 2**28
_LEAST_JOB_SAMPLES = 1024

# The cost of a step beside the main term's. All fixed-point back ends share these weights, so a
# seed gives them one result.
FLOAT_WEIGHT, CORRECTION_WEIGHT = 2, 8


def run_in_turn(tasks: list[Task]) -> Iterable[Sums]:
    return (sampler(job) for sampler, job in tasks)


def begun(run: Callable[[list[Task]], Iterator[Sums]]) -> Runner:
    """A runner whose work goes on while the caller does something else. `run` hands the tasks out,
    yields empty sums to say so, and then yields the results."""

    def runner(tasks: list[Task]) -> Iterator[Sums]:
        next(results := run(tasks))
        return results

    return runner


@dataclass(eq=False)
class Tally:
    """One term on one level: its sampler, and the sums of the samples taken so far.

    `weight` is the relative cost of a step. It is a constant and not a measured time, so that a
    seed fixes the result. `jobs` counts the streams that are used up. Until a run's last stage, the
    term takes more samples only once it needs `patience` times those that it has. A `batch` of
    samples takes no longer than a single one, so every job after the first has whole batches.
    """

    sampler: Sampler
    level: int
    term: Term = Term.MAIN
    coupled: bool = True
    weight: float = 1.0
    sums: Sums = field(default_factory=Sums)
    jobs: int = 0
    batch: int = field(default=1, kw_only=True)
    set_aside: int = field(default=0, kw_only=True)  # earlier samples that no longer count
    salt: int = field(default=0, kw_only=True)  # changes the seed, as a level may have two terms
    output: int = field(default=0, kw_only=True)  # the one whose statistics it shows
    patience: ClassVar[int] = 1

    @property
    def moments(self) -> Moments:
        return self.sums.of(self.output)[0]

    @property
    def cost(self) -> float:
        """Of a sample. Each further output counts as a step."""
        return self.weight * (2**self.level + len(self.sums.outputs) - 1)

    @property
    def has_left_the_core(self) -> bool:
        return self.jobs >= FLOAT_STREAMS

    @property
    def spent(self) -> int:
        """The number of samples that were taken, whether they count or not."""
        return self.moments.count + self.set_aside

    @property
    def gain(self) -> float:
        """The variance of the mean, as a share of what independent samples would give."""
        return 1.0

    @property
    def squared_error(self) -> float:
        return self.gain * self.moments.squared_error

    def samples_for(self, more: int) -> int:
        """How many samples `next_jobs` takes if it is asked for `more`."""
        return more + -more % self.batch if self.jobs else more

    def add(self, sums: Sums) -> None:
        self.sums += sums

    def next_jobs(self, count: int, seed: int) -> list[Job]:
        """Jobs of nearly equal size for `count` more samples, each with a new stream."""
        count = self.samples_for(count)
        pieces = -(-count // self.largest_job)
        return self._jobs([(count + piece) // pieces for piece in range(pieces)], seed)

    @property
    def largest_job(self) -> int:
        return min(MAX_COUNT, max(STEPS_PER_JOB >> self.level, _LEAST_JOB_SAMPLES))

    def _jobs(self, counts: list[int], seed: int) -> list[Job]:
        job = Job(level=self.level, count=0, seed=seed, term=self.term, coupled=self.coupled)
        jobs = [replace(job, count=count, stream=n) for n, count in enumerate(counts, self.jobs)]
        self.jobs += len(jobs)
        return jobs


@dataclass(frozen=True)
class Level:
    """The main term of a level, and its round-off correction if it needs one."""

    main: Tally
    correction: Tally | None = None

    @property
    def tallies(self) -> list[Tally]:
        return [self.main, self.correction] if self.correction else [self.main]

    @property
    def number(self) -> int:
        return self.main.level

    @property
    def has_samples(self) -> bool:
        return all(tally.moments.count for tally in self.tallies)

    @property
    def mean(self) -> float:
        return sum(tally.moments.mean for tally in self.tallies)

    @property
    def squared_error(self) -> float:
        return sum(tally.squared_error for tally in self.tallies)

    @property
    def exact_moments(self) -> Moments:
        """The moments of ΔP in float64, from the correction's samples if there are any."""
        return (
            self.correction.sums.of(self.main.output)[1] if self.correction else self.main.moments
        )

    @property
    def witness(self) -> Tally:
        """The term whose samples show ΔP best. That is the main one, as it has far more, unless
        round-off drowns it. The correction's float64 samples then take its place."""
        correction = self.correction
        if correction and 2 * correction.moments.variance >= self.main.moments.variance:
            return correction
        return self.main

    @property
    def variance(self) -> float:
        """The variance of ΔP."""
        return (self.main.moments if self.witness is self.main else self.exact_moments).variance

    @property
    def mean_square(self) -> float:
        return self.best_mean()[0] ** 2 + self.variance

    def best_mean(self) -> tuple[float, float]:
        """The better of two estimates of E[ΔP], and its variance, for judging the bias.

        One is the main term plus the correction. The other is the mean of the correction's float64
        samples alone. They are few and may have missed the large ones, so they count only where
        round-off is larger than ΔP itself.
        """
        direct = self.exact_moments
        if self.witness is self.correction and direct.squared_error < self.squared_error:
            return direct.mean, direct.squared_error
        return self.mean, self.squared_error


def take_samples(counts: Mapping[Tally, int], seed: int, runner: Runner) -> None:
    """Add `counts` more samples to each tally."""
    work = [(t, job) for t, count in counts.items() for job in t.next_jobs(count, seed ^ t.salt)]
    work.sort(key=lambda pair: -pair[1].count * pair[0].cost)  # longest first, so no worker idles
    results = runner([(tally.sampler, job) for tally, job in work])
    for (tally, _), sums in zip(work, results, strict=True):
        tally.add(sums)
