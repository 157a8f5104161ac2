"""Giles and Sheridan-Methven, "Analysis of nested multilevel Monte Carlo…", sections 2 and 5."""

import math
from collections.abc import Iterator

import numpy as np

from bitsde.compiler.language.schema import problem_from_tables
from bitsde.compiler.noise import normal
from bitsde.compiler.problem import Problem
from bitsde.options import design_for
from bitsde.reference.kernels.samplers import Correction, Float
from bitsde.reference.models.interpreter import run
from bitsde.views.curves import Curve, Measured, Panel

from .findings import BY_EYE, Finding, Setting, finding, near
from .replication import float_sampler, level_sums, seeds

# Each mean square error, and half a unit of its last published digit.
_SQUARED_ERRORS = {"mean": (1.5e-4, 5e-6), "dyadic": (4e-5, 5e-6), "polynomial": (2.6e-3, 5e-5)}
# √(8·Ṽ/V), which the paper gives without naming a level.
_OVERHEADS = {
    "final(x)": {"mean": 0.052, "dyadic": 0.026},
    "max(final(x) - 1, 0)": {"mean": 0.19, "dyadic": 0.14},
}


def experiment(setting: Setting) -> Iterator[Finding | Panel]:
    for name, published in _SQUARED_ERRORS.items():
        yield near(f"{name}: mean square error of the core's table", *published, _table_error(name))
    fresh = seeds(setting)
    for functional in _OVERHEADS:
        yield from _corrections(functional, next(fresh), setting)


def _gbm(functional: str) -> Problem:
    state = {"initial": 1.0, "drift": "0.05 * x", "diffusion": "0.2 * x"}
    return problem_from_tables(
        {"state": {"x": state}, "functional": {"value": functional}}, name="gbm"
    )


def _table_error(approximation: str) -> Measured:
    """E(Z̃ − Z)² = 1 − 2·E[Z̃·Z] + E[Z̃²], where Z̃ is constant on each cell."""
    scheme = design_for(_gbm("final(x)"), {"approximation": approximation}).scheme
    bits = scheme.bits_per_sample(0)
    words = np.arange(2**bits)
    table = run(scheme.tables[0], {"word": words})["value"] / 2**scheme.fraction_bits
    return Measured(1 - np.mean(table * (2 * normal.quantile(words, bits, "mean") - table)))


def _corrections(functional: str, seed: int, setting: Setting) -> Iterator[Finding | Panel]:
    """Figure 2: the variance Ṽ of the correction beside that of the level, V."""
    levels, steps = (range(7), 2**27) if setting.full else (range(6), 2**24)
    counts = {2 * level: min(steps // 4**level, steps >> 8) for level in levels}
    label, curves = "f(x) = x" if functional == "final(x)" else "call", []
    for name in _SQUARED_ERRORS:
        approximate = float_sampler(_gbm(functional), approximation=name, refine=4)
        sampler = Correction(Float(approximate.design, true_normals=True), approximate)
        sums = level_sums(sampler, counts, seed, setting)
        small = [Measured.variance_of(each.moments) for each in sums]
        baseline = [Measured.variance_of(each.reference) for each in sums]
        curves.append(Curve(f"correction, {name}", levels, small))
        fall = (small[2] / small[-1]) ** (1 / (levels[-1] - 2))
        words, allowed = ("about 4", (3.6, 4.4)) if label != "call" else ("2 to 4", (2, 4))
        yield finding(f"{label}, {name}: Ṽ falls each level by", words, allowed, fall)
        if published := _OVERHEADS[functional].get(name):
            for level in levels[5:]:
                overhead = (small[level] / baseline[level]) ** 0.5 * math.sqrt(8)
                quantity = f"{label}, {name}: √(8·Ṽ/V) on level {level}"
                yield near(quantity, published, BY_EYE * published, overhead)
    law = Curve("4^−ℓ", levels, [Measured(1e-3 / 4**level) for level in levels], guide=True)
    curves = [Curve("ΔP", levels, baseline), *curves, law]
    yield Panel(label, "level ℓ, with 4^ℓ steps", "variance", curves)
