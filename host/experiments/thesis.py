"""Mayer, "Random bits for quadrature of SDEs", chapter V and Theorem 12."""

import math
from collections.abc import Iterator
from dataclasses import replace

from bitsde.compiler.problem import Problem
from bitsde.problems.loading import load
from bitsde.reference.mlmc.bakhvalov import Bakhvalov, BakhvalovEstimator, side
from bitsde.reference.mlmc.hierarchy import Level, Tally
from bitsde.reference.mlmc.non_adaptive import NonAdaptiveEstimator, finest_level, sample_counts
from bitsde.views.curves import Curve, Measured, Panel

from .findings import Finding, Setting, finding, geometric_mean
from .published_algorithm import published_run
from .replication import Runs, Supply, float_sampler, level_sums, seeds

# The thesis has words for these, and no numbers. The tolerances are ours.
_CLOSENESS = {3: ("relatively close (± 25 %)", 0.25), 6: ("almost coincide (± 5 %)", 0.05)}


def experiment(setting: Setting) -> Iterator[Finding | Panel]:
    fresh = seeds(setting)
    yield from _few_bits(setting, fresh)
    yield from _adaptivity(setting, fresh)
    yield from _bakhvalov(setting, fresh)


def _few_bits(setting: Setting, fresh: Iterator[int]) -> Iterator[Finding | Panel]:
    """Figure 3: Scheme 1's level statistics beside those of true normals."""
    levels, count = (range(1, 11), 250_000) if setting.full else (range(1, 9), 10**5)
    samplers = {f"q = {bits}": float_sampler("bm-max", scheme=1, bits=bits) for bits in _CLOSENESS}
    samplers["true normals"] = float_sampler("bm-max", scheme="normal")
    counts = dict.fromkeys(levels, count)
    sums = {k: level_sums(each, counts, next(fresh), setting) for k, each in samplers.items()}
    for name, statistic in (("mean", Measured.mean_of), ("variance", Measured.variance_of)):
        curves = [Curve(k, levels, [statistic(s.moments) for s in row]) for k, row in sums.items()]
        for curve, (words, tolerance) in zip(curves, _CLOSENESS.values(), strict=False):
            ratio = geometric_mean(curve.y) / geometric_mean(curves[-1].y)
            quantity = f"bm-max: level {name}s at {curve.label} / true normals'"
            yield finding(quantity, words, (1 - tolerance, 1 + tolerance), ratio)
        yield Panel(f"bm-max under Scheme 1: {name}", "level", f"{name} of ΔP", curves)


def _adaptivity(setting: Setting, fresh: Iterator[int]) -> Iterator[Finding | Panel]:
    """Figure 24. The first ε of each algorithm gives an error near 0.03."""
    # With θ = 1 the process starts at its mean, and so stays there.
    problem = replace(load("ou").with_values({"theta": 1.0}), exact=1.0)
    sampler, count = float_sampler(problem), 400 if setting.full else 50
    supply = Supply(sampler, next(fresh))
    adaptive = [
        Runs.of(
            sampler.design,
            eps,
            (published_run(supply, eps, bias_share=0.5, logarithmic=True) for _ in range(count)),
        )
        for eps in (0.045, 0.02, 0.01)
    ]
    planned = [_planned_runs(problem, eps, count, fresh) for eps in (0.11, 0.05)]
    # Over the small gap between the two errors, cost goes as their inverse square.
    gain = _work(planned[0]) / _work(adaptive[0])
    quantity = "ou: bits of non-adaptive / adaptive at RMSE 0.03"
    yield finding(quantity, "above 10", (10, math.inf), gain)
    curves = [_cost_curve("non-adaptive", planned), _cost_curve("adaptive", adaptive)]
    yield Panel("ou with θ = 1", "RMSE", "random bits", curves, log_x=True)


def _bakhvalov(setting: Setting, fresh: Iterator[int]) -> Iterator[Finding | Panel]:
    """Equation (103): the same error from pairwise independent samples."""
    problem, count = load("bm-max"), 400 if setting.full else 50
    plain, paired = (
        [_planned_runs(problem, eps, count, fresh, bakhvalov=trick) for eps in (0.2, 0.1, 0.05)]
        for trick in (False, True)
    )
    errors = geometric_mean([a.rmse / b.rmse for a, b in zip(paired, plain, strict=True)])
    yield finding("bm-max: RMSE of Bakhvalov's / non-adaptive", "exactly 1", (1, 1), errors)
    for eps in (0.05, 0.002):
        counts = list(enumerate(sample_counts(eps, "sup")))
        saving = sum(n << level for level, n in counts) / sum(2 * side(n) << k for k, n in counts)
        quantity = f"bits of non-adaptive / Bakhvalov's at ε = {eps}"
        yield finding(quantity, "above 1, growing like log(1/ε)", (1, math.inf), Measured(saving))
    curves = [_cost_curve("non-adaptive", plain), _cost_curve("Bakhvalov's variant", paired)]
    yield Panel("bm-max", "RMSE", "random bits", curves, log_x=True)


def _planned_runs(
    problem: Problem, eps: float, count: int, fresh: Iterator[int], *, bakhvalov: bool = False
) -> Runs:
    sampler = float_sampler(problem, scheme=1, bits=finest_level(eps, "sup"))
    design, kind = sampler.design, BakhvalovEstimator if bakhvalov else NonAdaptiveEstimator
    source = Bakhvalov(design) if bakhvalov else sampler

    def run() -> tuple[float, int]:
        estimator = kind(
            make_level=lambda level, coupled: Level(Tally(source, level, coupled=coupled)),
            seed=next(fresh),
        )
        estimator.reach(eps)
        return estimator.value, estimator.random_bits(design.bits_per_sample)

    return Runs.of(design, eps, (run() for _ in range(count)))


def _work(runs: Runs) -> Measured:
    return runs.cost * runs.squared_error


def _cost_curve(label: str, runs: list[Runs]) -> Curve:
    return Curve(label, [each.rmse.value for each in runs], [each.cost for each in runs])
