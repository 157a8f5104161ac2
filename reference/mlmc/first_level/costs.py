"""What a level costs. An estimate's cost is the square of Σ √(variance × cost) over its terms, so
each term counts with that *root*."""

import math

from bitsde.reference.mlmc.hierarchy import Level, Tally

LEAST_STEPS = 2**20  # a shorter run, or level, is not worth a change of plan
_COUPLED_COST = 1.5  # of a step with its half of a coarse one
_BEHIND = 0.7  # of its share, below which a level catches up
_LEAST_CORRECTION = 1 / 256  # of the main term's samples

Variances = dict[Tally, float]


def sample_steps(level: Level) -> float:
    return level.main.cost / level.main.weight


def sample_cost(tally: Tally) -> float:
    return tally.cost * (_COUPLED_COST if tally.coupled else 1)


def root_cost(level: Level, variances: Variances | None = None) -> float:
    return sum(_roots(level, variances))


def shared_out(
    level: Level, budget: float, least: float, variances: Variances
) -> dict[Tally, float]:
    """The counts of a level's terms once it has spent `budget` more, and at `least` so much."""
    spent = sum(each.moments.count * sample_cost(each) for each in level.tallies)
    is_behind = spent < _BEHIND * least / level.main.patience**0.5
    if not (budget or is_behind) or not any(roots := _roots(level, variances)):
        return {each: each.moments.count for each in level.tallies}
    total = max(spent + budget, least) / sum(roots)
    counts = {t: total * x / sample_cost(t) for t, x in zip(level.tallies, roots, strict=True)}
    if level.correction:  # a few samples can miss the paths on which round-off flips a comparison
        least_count = counts[level.main] * _LEAST_CORRECTION
        counts[level.correction] = max(counts[level.correction], least_count)
    return counts


def _roots(level: Level, variances: Variances | None) -> list[float]:
    own = variances or {each: each.gain * each.moments.variance for each in level.tallies}
    return [math.sqrt(own[each] * sample_cost(each)) for each in level.tallies]
