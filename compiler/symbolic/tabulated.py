"""Functions that are given by their values at knots, as a curve or a volatility surface is."""

import hashlib
from collections.abc import Sequence
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from .intervals import Interval


class Tabulated:
    """`values` has an axis for each argument, whose rising `knots` are given. Between two knots the
    function is linear, or if that axis `steps`, it keeps the value of the one before. It is
    constant beyond the first and the last."""

    def __init__(self, knots: Sequence[Any], values: Any, steps: Sequence[bool], name: str) -> None:
        self.knots = [np.array(each, dtype=float) for each in knots]
        self.values, self.steps, self.name = np.array(values, dtype=float), tuple(steps), name
        content = b"".join(each.astype("<f8").tobytes() for each in (*self.knots, self.values))
        self._text = f"<{self.values.shape} {self.steps} {hashlib.sha256(content).hexdigest()}>"

    def __repr__(self) -> str:
        """All that decides its values, as a node's digest goes by this."""
        return self._text

    def __call__(self, *arguments: Any) -> Any:
        sides = []
        for knots, steps, argument in zip(self.knots, self.steps, arguments, strict=True):
            place = _place(knots, argument, steps)
            index = np.nan_to_num(place).astype(int)
            share = place - index
            sides.append([(index, 1 - share), (np.minimum(index + 1, len(knots) - 1), share)])
        corners = (zip(*corner, strict=True) for corner in product(*sides))
        return sum(self.values[at] * np.prod(np.broadcast_arrays(*w), axis=0) for at, w in corners)

    def interval(self, *arguments: Interval) -> Interval:
        """From one corner to the other, it changes by no more than its steps add up to."""
        middle = sum(self(*corner) for corner in zip(*arguments, strict=True)) / 2
        reach = 0.0
        for knots, steps, total, ends in zip(
            self.knots, self.steps, self._totals, arguments, strict=True
        ):
            low, high = (
                np.interp(_place(knots, end, steps), range(len(knots)), total) for end in ends
            )
            reach += (high - low) / 2
        return np.fmax(middle - reach, self.values.min()), np.fmin(
            middle + reach, self.values.max()
        )

    @cached_property
    def _totals(self) -> list[np.ndarray]:
        """For each axis, the running sum of the largest changes from knot to knot."""
        along = (np.moveaxis(self.values, axis, 0) for axis in range(self.values.ndim))
        changes = (np.abs(np.diff(x, axis=0, prepend=x[:1])).reshape(len(x), -1) for x in along)
        return [each.max(axis=1).cumsum() for each in changes]

    def slopes(self, axis: int) -> np.ndarray:
        """From each knot to the next, and zero from the last."""
        values, knots = np.moveaxis(self.values, axis, -1), self.knots[axis]
        slopes = np.diff(values, append=values[..., -1:]) / np.diff(knots, append=np.inf)
        return np.moveaxis(slopes * (not self.steps[axis]), -1, axis)

    def derivative(self, axis: int) -> "Tabulated":
        """It has one more knot in front, before which it is zero."""
        knots, steps, own = [*self.knots], [*self.steps], self.knots[axis]
        knots[axis], steps[axis] = np.insert(own, 0, own[0] - np.ptp(own) / len(own)), True
        slopes = np.insert(self.slopes(axis), 0, 0, axis=axis)
        return Tabulated(knots, slopes, steps, f"the slope of {self.name}")


def _place(knots: np.ndarray, argument: Any, steps: bool) -> Any:
    """The number of the knot at or before the argument, and unless it `steps`, the share beyond."""
    if steps:
        return (np.searchsorted(knots, argument, side="right") - 1.0).clip(0)
    return np.interp(argument, knots, range(len(knots)))
