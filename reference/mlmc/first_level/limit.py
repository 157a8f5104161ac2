"""What measurements of several levels say of their limit, the true expectation.

A *total* is a level's own mean E[P_ℓ], and a *difference* is d_ℓ = E[P_ℓ − P_ℓ₋₁]. Least squares
join the measurements of both kinds. To get past the last level, the differences follow a law:

    d_ℓ = r·d_ℓ₋₁ + roughness × (the size that the last few differences predict) × a normal.

The ratio r is ½ for a bias of order 1. The size remembers earlier differences, as one that has
fallen too fast may be changing its sign. Before the law sets in, the differences are lawless or
flat. None of this is known, so Bayes' rule weighs all choices by how well they fit the readings.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_FLAT = 0.2  # the order of differences that hardly fall
# The order, the roughness and the prior odds of each law, and of each stretch before a law.
_LAWS = [(1, 0.2, 0.4), (1, 0.5, 0.4), (0.5, 0.2, 0.15), (_FLAT, 0.08, 0.05)]
_EARLY_LAWS = [(math.inf, 1, 0.7), (_FLAT, 0.2, 0.3)]
_LATER = 0.7  # the factor on the odds of a law that sets in one level later
_ALWAYS_FLAT = 30  # the factor on differences that have never fallen, which noise hides best
_MEMORY = 5  # differences
_CLEAR = 4  # standard errors, beyond which a lawless difference may have any size
_LEAST_SIZE = 1e-3  # of ε, for any error or difference
_PORTION = 0.05  # of the cost so far, which a plan hands out at a time


class Reading(NamedTuple):
    """A measured total or difference. Its `place` counts the levels from the lowest."""

    place: int
    is_a_difference: bool
    mean: float
    error: float

    @property
    def variance(self) -> float:
        return max(self.error, _LEAST_SIZE) ** 2


@dataclass(frozen=True)
class Belief:
    """The `means` and the `covariance` of the quantities that the readings measure, in their order,
    and then of the totals, and last of the limit. `order` is that of the bias."""

    means: np.ndarray
    covariance: np.ndarray
    order: float = 1.0

    def plan(
        self, aim: int, variance: float, prices: np.ndarray, spent: float, most: float
    ) -> np.ndarray:
        """How much more to spend on each reading, so that the quantity number `aim` gets this
        `variance`. An error of e costs a reading its price over e². Each portion goes where it
        helps most, until the `most` is used up."""
        covariance, budgets, count = self.covariance, np.zeros(len(prices)), len(prices)
        while covariance[aim, aim] > variance and budgets.sum() < most:
            portion = _PORTION * (spent + budgets.sum())
            spreads = covariance.diagonal()[:count].clip(0) + prices / portion
            best = np.argmax(covariance[aim, :count] ** 2 / spreads)
            covariance = covariance - np.outer(covariance[best], covariance[best]) / spreads[best]
            budgets[best] += portion
        return budgets


def beliefs(readings: Sequence[Reading], blind: int, stride: int) -> tuple[Belief, Belief]:
    """From the readings alone, where the finest total stands for the limit, and with the laws. The
    differences up to the place `blind` follow none. All is in units of ε."""
    count = max(each.place for each in readings) + 1
    totals = np.tri(count)  # of the lowest total and the differences
    rows = np.array([(np.eye(count) if r.is_a_difference else totals)[r.place] for r in readings])
    errors = np.sqrt([each.variance for each in readings])
    inverse = np.linalg.pinv(rows / errors[:, None], rcond=0)
    seen, noise = inverse @ ([each.mean for each in readings] / errors), inverse @ inverse.T
    shown = np.vstack([rows, totals, totals[-1]])
    alone = Belief(shown @ seen, shown @ noise @ shown.T)

    means, covariance, order = _with_laws(seen, noise, min(max(blind, 1), count - 1), stride)
    shown = np.column_stack([shown, np.arange(len(shown)) == len(shown) - 1])
    return alone, Belief(shown @ means, shown @ covariance @ shown.T, order)


def _with_laws(
    seen: np.ndarray, noise: np.ndarray, blind: int, stride: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """The means and the covariance of what is `seen` and of the sum of all later differences, and
    the order. Each choice is one row, and enters as Kalman's filter takes a measurement."""
    count = len(seen)
    choices = [
        (law, early, n) for law in _LAWS for early in _EARLY_LAWS for n in range(blind, count)
    ]
    laws, early_laws, onsets = (np.array(each).T for each in zip(*choices, strict=True))
    likelihoods = np.log(laws[2] * early_laws[2] * _LATER**onsets)
    likelihoods[(laws[0] == _FLAT) & (onsets == blind)] += math.log(_ALWAYS_FLAT)
    means, covariance = np.tile(seen, (len(onsets), 1)), np.tile(noise, (len(onsets), 1, 1))

    def step_to(place: int) -> tuple[np.ndarray, np.ndarray]:
        """The ratio of a difference to the one before, and the scatter around that."""
        orders, roughness, _ = np.where(place > onsets, laws, early_laws)
        ratios, last = 2.0 ** (-orders * stride), np.arange(max(place - _MEMORY, 1), place)
        decay = np.where(ratios, ratios, 0.5 ** (stride / 2))
        sizes = (means[:, last] ** 2 + covariance[:, last, last].clip(0)) ** 0.5
        size = (sizes * decay[:, None] ** (place - last)).max(axis=1)
        return ratios, roughness * size.clip(_LEAST_SIZE)

    for place in range(blind + 1, count):
        ratios, scatter = step_to(place)
        clear = abs(seen[place]) - _CLEAR * noise[place, place] ** 0.5
        scatter = np.maximum(scatter, clear * (ratios == 0))
        surprise = means[:, place] - ratios * means[:, place - 1]
        along = covariance[:, place] - ratios[:, None] * covariance[:, place - 1]
        spread = (along[:, place] - ratios * along[:, place - 1]).clip(0) + scatter**2
        means = means - along * (surprise / spread)[:, None]
        covariance = covariance - along[:, :, None] * along[:, None, :] / spread[:, None, None]
        likelihoods -= (surprise**2 / spread + np.log(spread)) / 2

    ratios, scatter = step_to(count)
    longer = np.tile(np.eye(count + 1, count), (len(onsets), 1, 1))
    longer[:, -1, -1] = factors = ratios / (1 - ratios)
    means, covariance = np.einsum("kij,kj->ki", longer, means), longer @ covariance @ longer.mT
    covariance[:, -1, -1] += (scatter / (1 - ratios)) ** 2 / (1 - ratios**2)

    weights = np.exp(likelihoods - np.logaddexp.reduce(likelihoods))
    apart = means - weights @ means
    mixed = np.tensordot(weights, covariance, 1) + apart.T * weights @ apart
    return weights @ means, mixed, float(np.log2(1 + 1 / (weights @ factors))) / stride
