"""Interval arithmetic. An interval is a pair (low, high) of numbers, or of arrays of them."""

from collections.abc import Callable
from functools import reduce
from itertools import product as corners
from typing import Any

import numpy as np

Interval = tuple[Any, Any]


def at_corners(function: Callable[..., Any]) -> Callable[..., Interval]:
    """The rule for a function that is monotone in each of its arguments."""

    def interval(*arguments: Interval) -> Interval:
        values = [function(*corner) for corner in corners(*arguments)]
        return reduce(np.fmin, values), reduce(np.fmax, values)

    return interval


def product(left: Interval, right: Interval) -> Interval:
    low, high = at_corners(np.multiply)(left, right)
    return (np.maximum(low, 0) if left is right else low), high  # a square is never negative


def quotient(above: Interval, below: Interval) -> Interval:
    low, high = at_corners(np.divide)(above, below)
    pole = (below[0] <= 0) & (below[1] >= 0)
    return np.where(pole, -np.inf, low), np.where(pole, np.inf, high)


def magnitude(value: Interval) -> Interval:
    low, high = value
    return np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)


def sine(angle: Interval) -> Interval:
    def holds(peak: float) -> Any:
        first, last = ((end - peak) / (2 * np.pi) for end in angle)
        return np.ceil(first) <= last

    low, high = at_corners(np.sin)(angle)
    return np.where(holds(-np.pi / 2), -1.0, low), np.where(holds(np.pi / 2), 1.0, high)


def equality(left: Interval, right: Interval) -> Interval:
    always = (left[0] == right[1]) & (left[1] == right[0])
    return always * 1.0, ((left[0] <= right[1]) & (right[0] <= left[1])) * 1.0


def choice(condition: Interval, chosen: Interval, otherwise: Interval) -> Interval:
    may, must = magnitude(condition)[1] > 0, magnitude(condition)[0] > 0
    first, second = np.where(may, chosen, otherwise), np.where(must, chosen, otherwise)
    return np.fmin(first[0], second[0]), np.fmax(first[1], second[1])


def entries(index: Interval, table: tuple[float, ...]) -> Interval:
    first, last = (np.take(table, np.asarray(end, dtype=int), mode="clip") for end in index)
    single = index[0] == index[1]
    return np.where(single, first, min(table)), np.where(single, last, max(table))
