"""Predicts what an estimate with a recurrence will cost, to choose between methods of equal bias.

A method lowers the levels' variances, and lengthens the step. With the variance V of the functional
and V_ℓ of each level, an estimate from the first level F to the finest L costs

    (operations of a step) × (√(V·2^F) + Σ √(1.5·V_ℓ·2^ℓ))² / ε².

The pilot measures V_ℓ on two levels, and counts the operations, so its result is always the same.
"""

import math
from collections.abc import Mapping

import numpy as np

from bitsde.compiler.stepping.recurrence import Recurrence

from .trials import PlainPaths, payoffs_of

LAST_FIRST_LEVEL = 8  # from a higher one, the pilot would take too long
_LOWER_LEVEL, _GAP, _FURTHER_LEVELS = 3, 3, 3
_STEPS, _LEAST_PATHS = 2**17, 128
_LEAST_OUTCOMES = 32
_SOBOL_GAIN = 1 / 16  # on the lowest level
# What a source, a product and a function from a table cost beside a sum.
_SOURCE = 12
_OPERATIONS = {"mul": 3} | dict.fromkeys(("div", "sqrt", "exp", "log", "sin", "cos", "tanh"), 16)


def predicted_cost(
    recurrence: Recurrence, values: Mapping[str, float], first_level: int, effort: int = 1
) -> float:
    """It is not a number if the functional varies on too few paths to tell. Of several outputs,
    the one with the largest variance counts. `effort` multiplies the pilot's paths."""
    lower = max(first_level + 1, _LOWER_LEVEL)
    upper = lower + _GAP
    runs = [
        PlainPaths(recurrence, values, level - coarse, coarse=coarse)
        for level in (upper, lower)
        for coarse in (False, True)
    ]
    payoffs = payoffs_of(runs, effort * max(_STEPS >> upper, _LEAST_PATHS))
    costliest = payoffs[0].var(axis=1).argmax() if payoffs.size else 0
    payoffs = payoffs[:, costliest]
    if _rarer_outcomes(payoffs[0]) < _LEAST_OUTCOMES:
        return math.nan
    variance, (high, low) = payoffs[0].var(), (payoffs[::2] - payoffs[1::2]).var(axis=1)
    decay = np.clip((high / low) ** (1 / _GAP), 0.25, 1) if low else 1.0
    levels = np.arange(first_level, upper + _FURTHER_LEVELS + 1)
    roots = np.sqrt(1.5 * np.minimum(high * decay ** (levels - upper), 2 * variance) * 2.0**levels)
    later = roots[::-1].cumsum()[::-1] - roots
    firsts = variance * 2.0**levels
    first = PlainPaths(recurrence, values, first_level)
    lowest = payoffs_of([first], _LEAST_PATHS * 8)[0, costliest]
    firsts[0] = _SOBOL_GAIN * (lowest.var() if lowest.size else variance) * 2**first_level
    return float(_operations(recurrence) * (np.sqrt(firsts) + later).min() ** 2)


def _rarer_outcomes(values: np.ndarray) -> int:
    """How many values differ from the most frequent one."""
    return values.size - np.unique(values, return_counts=True)[1].max(initial=0)


def _operations(recurrence: Recurrence) -> int:
    """Of a fine step."""
    nodes = (node for node in recurrence.step_nodes if node not in recurrence.coarse_only)
    own = (_OPERATIONS.get(node.op, 1) for node in nodes if node.args and not node.uniform)
    return _SOURCE * recurrence.noises + sum(own)
