"""Giles' level tables for three options, as published with the R package mlmc (`opre_l`)."""

import math
from collections.abc import Iterator

from bitsde.views.curves import DEVIATIONS, Curve, Measured, Panel

from .findings import Finding, Setting, near
from .replication import float_sampler, level_sums, seeds

# The means and the variances from level 0 up, with 4^ℓ Euler steps and true normals.
_TABLES = {
    "european": ((10.225, 0.2130, 0.0301), (161.4, 4.439, 1.068, 0.2717)),
    "lookback": ((20.655, -2.513, -0.689), (175.3, 13.97, 4.878, 1.437)),
    "digital": ((56.94, -2.795, -0.698), (2174, 258.1, 165.8, 85.63)),
}
_PUBLISHED_SAMPLES = 10**6  # the fewest behind any entry
_LEVELS = range(4)


def experiment(setting: Setting) -> Iterator[Finding | Panel]:
    count, fresh = 8 * _PUBLISHED_SAMPLES if setting.full else _PUBLISHED_SAMPLES, seeds(setting)
    for problem, (means, variances) in _TABLES.items():
        sampler = float_sampler(problem, scheme="normal", refine=4, shift=problem == "lookback")
        sums = level_sums(sampler, {2 * level: count for level in _LEVELS}, next(fresh), setting)
        for name, statistic, row in (
            ("mean", Measured.mean_of, means),
            ("variance", Measured.variance_of, variances),
        ):
            for level, published in enumerate(row):
                measured = statistic(sums[level].moments)
                # The published figure is a sample's too.
                its_error = measured.error * math.sqrt(count / _PUBLISHED_SAMPLES)
                quantity = f"{problem}: {name} on level {level}"
                yield near(quantity, published, DEVIATIONS * its_error, measured)
        curves = [
            Curve("measured", _LEVELS, [Measured.variance_of(each.moments) for each in sums]),
            Curve("published", _LEVELS, [Measured(each) for each in variances]),
        ]
        yield Panel(problem, "level ℓ, with 4^ℓ steps", "variance of ΔP", curves)
