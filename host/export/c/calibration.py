"""What the C estimator must know of a design beforehand, such as its first stable level. The export
finds that with pilot paths."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from bitsde.base.exceptions import InputError
from bitsde.compiler.design import Design, compile_design
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.noise.sobol import POINT_BITS
from bitsde.reference.kernels.samplers import Twin
from bitsde.reference.mlmc.pilot import Pilot, from_a_stable_level, run_pilots
from bitsde.reference.mlmc.safeguards import Safeguards

TRIAL_POINTS = 12
_SAMPLES = 256  # for the variance of the first level
_MARGIN = 4  # on that variance, so that no accuracy within reach is refused
_NOISE_FREE_LEVEL = 10


@dataclass(frozen=True)
class Calibration:
    """For one set of parameter values, or for all. estimator.h.in describes the fields."""

    levels: range
    blind_levels: int
    spread: float
    level_spread: float
    roundoff_spread: float
    least_work: float
    least_bias: list[float]


def calibrations(design: Design) -> tuple[list[Calibration], list[Calibration]]:
    """Each output's, for the parameters' present values and for any others within their ranges."""
    trials = [from_a_stable_level(each) for each in (design, *_elsewhere(design))]
    first = max(each.first_level for each in trials)
    found = (_measured(replace(each, first_level=first)) for each in trials)
    return _measured(trials[0]), [*map(_safest_of, zip(*found, strict=True))]


def _safest_of(found: Sequence[Calibration]) -> Calibration:
    return Calibration(
        found[0].levels,
        max(each.blind_levels for each in found),
        max(each.spread for each in found),
        max(each.level_spread for each in found),
        max(each.roundoff_spread for each in found),
        min(each.least_work for each in found),
        np.max([each.least_bias for each in found], axis=0).tolist(),
    )


def _elsewhere(design: Design) -> list[Design]:
    """The same core at points of the parameters' ranges, most of them in corners."""
    problem, random, designs = design.problem, np.random.default_rng(0), {}
    for _ in range(TRIAL_POINTS):
        shares = random.uniform(-1, 2, len(problem.parameters)).clip(0, 1)
        pairs = zip(problem.parameters, shares, strict=True)
        values = {p.name: min(p.low + share * (p.high - p.low), p.high) for p, share in pairs}
        with suppress(InputError):  # the core refuses such values
            other = compile_design(problem.with_values(values), design.options)
            if other.digest == design.digest and other.problem != problem:
                for level in range(other.coarsest_level, other.options.max_level + 1):
                    other.coefficients(level)
                designs[other.problem] = other
    return list(designs.values())


def _measured(design: Design) -> list[Calibration]:
    levels = range(design.first_level, design.options.max_level + 1, design.stride)
    level = min(design.first_level, design.options.max_level)
    sums = Twin(design)(Job(level=level, count=_SAMPLES, seed=0, coupled=False))
    rounding = 4.0**-design.datapath.payoff_fraction_bits / 12  # the correction's least variance
    gain = 2.0**-POINT_BITS if design.sobol else 1

    def of_output(number: int, pilot: Pilot) -> Calibration:
        rules = Safeguards(pilot, 0.0, design.first_level, design.stride, logarithmic=False)
        return Calibration(
            levels,
            max(rules.blind_levels, _NOISE_FREE_LEVEL * pilot.partly_noise_free),
            rules.spread,
            level_spread=0.0 if pilot.levels_agree else rules.spread,
            roundoff_spread=rules.spread if pilot.jumps or pilot.normal_bits else 0.0,
            least_work=max(gain * sums.of(number)[0].variance, rounding) * 2**level / _MARGIN,
            least_bias=[rules.least_bias(level) for level in levels],
        )

    return [of_output(*each) for each in enumerate(run_pilots(design))]
