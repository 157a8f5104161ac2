"""Measures what the C estimator must know of a design.

A core alone cannot show its own round-off, nor which of its levels are stable. So the export finds
these with the twin and the float64 reference.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from bitsde.base.exceptions import InputError
from bitsde.compiler.design import Design, compile_design
from bitsde.compiler.interface.jobs import Job, Term
from bitsde.reference.kernels.samplers import Correction, Float, Twin
from bitsde.reference.mlmc.pilot import from_a_stable_level, run_pilot
from bitsde.reference.mlmc.safeguards import Safeguards

TRIAL_POINTS = 12
_OWN_STEPS, _TRIAL_STEPS = 2**20, 2**17  # of the correction, on each level
_LEAST_SAMPLES = 4
_DEVIATIONS = 2
_NOISE_FREE_LEVEL = 10


@dataclass(frozen=True)
class Calibration:
    """For one set of parameter values, or for all. The lists have an entry for each of `levels`,
    which holds for an estimate that ends there.

    Attributes:
        blind_levels: The levels up to this one miss a part of the problem.
        spread: How far the functional can vary, rare paths included.
        correction: What float64 adds to the sum of the core's means.
        roundoff: A bound on the round-off that remains after that.
        least_bias: What the pilot knows of the bias.
    """

    levels: range
    blind_levels: int
    spread: float
    correction: list[float]
    roundoff: list[float]
    least_bias: list[float]


def calibrations(design: Design) -> tuple[Calibration, Calibration]:
    """For the parameters' present values, and for any others within their ranges."""
    own = _measured(from_a_stable_level(design), _OWN_STEPS)
    trials = [from_a_stable_level(each) for each in (design, *_elsewhere(design))]
    first = max(each.first_level for each in trials)
    found = [_measured(replace(each, first_level=first), _TRIAL_STEPS) for each in trials]
    roundoff = np.max([np.abs(each.correction) + each.roundoff for each in found], axis=0)
    anywhere = Calibration(
        found[0].levels,
        max(each.blind_levels for each in found),
        max(each.spread for each in found),
        correction=[0.0] * len(roundoff),
        roundoff=roundoff.tolist(),
        least_bias=np.max([each.least_bias for each in found], axis=0).tolist(),
    )
    return own, anywhere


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


def _measured(design: Design, steps: int) -> Calibration:
    levels = range(design.first_level, design.options.max_level + 1, design.stride)
    reference = Float(design, true_normals=design.options.scheme != "2")
    sampler, means, variances = Correction(reference, Twin(design)), [], []
    for level in levels:
        count = max(steps >> level, _LEAST_SAMPLES)
        job = Job(level=level, count=count, seed=0, term=Term.CORRECTION, coupled=level > levels[0])
        moments = sampler(job).moments
        means.append(moments.mean)
        variances.append(moments.squared_error)
    pilot = run_pilot(design)
    rules = Safeguards(pilot, 0.0, design.first_level, design.stride, logarithmic=False)
    return Calibration(
        levels,
        max(rules.blind_levels, _NOISE_FREE_LEVEL * pilot.partly_noise_free),
        rules.spread,
        correction=np.cumsum(means).tolist(),
        roundoff=[_DEVIATIONS * math.sqrt(each) for each in np.cumsum(variances)],
        least_bias=[rules.least_bias(level) for level in levels],
    )
