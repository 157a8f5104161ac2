"""The integer model: exactly what the core computes, sample by sample, in plain NumPy.

It is the specification that the gateware and the compiled twin are tested against.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bitsde.compiler.design import Design
from bitsde.compiler.fixed.datapath import fault_names
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.interface.sums import Moments, Sums

from .increments import StepInputs, fixed_increments, step_inputs
from .interpreter import run
from .sample_words import Words, sample_words


@dataclass(frozen=True)
class Samples:
    """Each output on each sample's fine and coarse path, as fixed-point integers.

    `all_fine` and `all_coarse` have a row for each output. `faults` holds a mask for each sample,
    with a bit for each overflow or undefined value.
    """

    all_fine: np.ndarray
    all_coarse: np.ndarray
    faults: np.ndarray

    @property
    def fine(self) -> np.ndarray:
        """This and `coarse` are those of the first output."""
        return self.all_fine[0]

    @property
    def coarse(self) -> np.ndarray:
        return self.all_coarse[0]

    def sums(self, design: Design) -> Sums:
        bits, rows = (
            design.datapath.payoff_fraction_bits,
            (self.all_fine - self.all_coarse).tolist(),
        )
        moments = [Moments.of_integers(len(x), sum(x), sum(n * n for n in x), bits) for x in rows]
        names = fault_names(design.datapath.faults, int(np.bitwise_or.reduce(self.faults)))
        return Sums(overflows=int(np.count_nonzero(self.faults)), faults=names).with_outputs(
            moments
        )


def job_samples(design: Design, job: Job) -> Samples:
    design.check_core(job.level, job.has_coarse_path)
    return samples(design, job.level, sample_words(design, job), coupled=job.has_coarse_path)


def samples(design: Design, level: int, words: list[Words], *, coupled: bool) -> Samples:
    """The samples for the given words of each Brownian motion."""
    increments = [*map(fixed_increments, design.sources, words)]
    fine_noise, coarse_noise = step_inputs(design.recurrence.noise_inputs, increments)
    fine = _path(design, design.coefficients(level), fine_noise)
    if not coupled:
        return Samples(fine["value"], np.zeros_like(fine["value"]), fine["faults"])
    coarse = _path(design, design.coefficients(level, coarse=True), coarse_noise)
    return Samples(fine["value"], coarse["value"], fine["faults"] | coarse["faults"])


def _path(
    design: Design, coefficients: dict[str, int], noises: StepInputs
) -> dict[str, np.ndarray]:
    (states,) = deque(walk(design, coefficients, noises), maxlen=1)
    numbers, paths = np.arange(design.outputs)[:, None], len(noises[0])
    ends = run(design.datapath.payoff, coefficients | states | {"output": numbers})
    value, faults = (np.broadcast_to(ends[n], (design.outputs, paths)) for n in ("value", "faults"))
    return {"value": value, "faults": np.bitwise_or.reduce(faults)}


def walk(
    design: Design, coefficients: dict[str, int], noises: StepInputs
) -> Iterator[dict[str, np.ndarray]]:
    """Yield the step's outputs after each step."""
    step = design.datapath.step
    states = {name: np.array(port.low) for name, port in step.ports.items() if name in step.outputs}
    for index in range(noises[0].shape[1]):
        noise = {f"noise{which}": each[:, index] for which, each in noises.items()}
        yield (states := run(step, coefficients | states | noise | {"first": index == 0}))
