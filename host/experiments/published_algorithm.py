"""The adaptive algorithm as the papers ran it (thesis Definition 9, Remarks 35 and 36).

`estimate` adds floors on the sample counts and a round-off correction. At the papers' loose
accuracies those are most of its work, so costs are compared with this bare form.
"""

import math

import numpy as np

from bitsde.compiler.interface.jobs import MAX_LEVEL
from bitsde.reference.mlmc.trends.decay import remaining_bias
from bitsde.reference.mlmc.trends.level_series import Series

from .replication import Supply, calls_per_sample

_FIRST_SAMPLES = 100


def published_run(
    supply: Supply, eps: float, *, bias_share: float = 0.25, logarithmic: bool = False
) -> tuple[float, int]:
    """The estimate, and the calls to the random generator that it took."""
    wanted = np.full(3 + logarithmic, _FIRST_SAMPLES)
    counts, sums, squares = np.zeros((3, MAX_LEVEL + 1))

    def law(values: np.ndarray) -> tuple[Series, float]:
        series = Series.of(range(1, len(values)), [*values[1:]], logarithmic=logarithmic)
        return series, series.rate(most=math.inf)

    def best_counts(variances: np.ndarray) -> np.ndarray:
        costs = 2.0 ** np.arange(len(variances))
        total = np.sqrt(variances * costs).sum() / (1 - bias_share) / eps**2
        return np.ceil(total * np.sqrt(variances / costs)).clip(1)

    while True:
        used = len(wanted)
        for level in np.flatnonzero(wanted > counts[:used]).tolist():
            values = supply.take(level, int(wanted[level] - counts[level]))
            counts[level] += len(values)
            sums[level] += values.sum()
            squares[level] += (values * values).sum()
        means = sums[:used] / counts[:used]
        variances = np.maximum(squares[:used] / counts[:used] - means**2, 0)
        variance_law, beta = law(variances)
        variances[1:] = variance_law.floored([*variances[1:]], beta)
        wanted = best_counts(variances)
        if (wanted > 1.01 * counts[:used]).any():
            continue
        mean_law, alpha = law(means)
        bias = remaining_bias(mean_law.values, alpha) * mean_law.later_factor(alpha)
        if bias <= math.sqrt(bias_share) * eps or used > MAX_LEVEL:
            calls = calls_per_sample(supply.sampler.design)
            return means.sum(), sum(int(counts[level]) * calls(level) for level in range(used))
        next_variance = variances[-1] * 2**-beta * (used / (used - 1)) ** variance_law.power
        wanted = best_counts(np.append(variances, next_variance))
