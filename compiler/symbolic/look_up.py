"""Writes a tabulated function in the operations that a datapath has.

An argument's leading bits pick a bucket, and a table gives the knot at the bucket's start. Halving
finds the right one among the few in the bucket. The value there and the slopes come from tables
too.
"""

import math
from collections.abc import Iterable

import numpy as np

from .graph import ZERO, Node, apply, constant, exactly
from .tabulated import Tabulated

CONTINUOUS = "continuous"  # the data of a comparison that picks among pieces that join
_MOST_BUCKETS, _BUCKETS_FOR_A_KNOT = 4096, 16


class Precise(tuple[float, ...]):
    """The entries of a table that are added or compared, and so need more bits than a factor."""


def entry(index: Node, entries: Iterable[float], kind: type[tuple[float, ...]] = tuple) -> Node:
    table = kind(map(float, entries))
    return apply("table", index, data=table) if len(set(table)) > 1 else constant(table[0])


def looked_up(function: Tabulated, *arguments: Node) -> Node:
    index, distances = ZERO, []
    for knots, steps, argument in zip(function.knots, function.steps, arguments, strict=True):
        within = apply("min", apply("max", argument, knots[0]), knots[-1])
        own = _knot_before(knots, within, None if steps else CONTINUOUS)
        index = index * _room(len(knots)) + own
        distances.append(exactly("sub", within, entry(own, knots, Precise)))

    def from_axis(axis: int, part: Tabulated) -> Node:
        """Its value at the knots of the earlier axes, and at the arguments of the others."""
        if axis == len(arguments):
            padding = [(0, 0), *((0, _room(size) - size) for size in part.values.shape[1:])]
            return entry(index, np.pad(part.values, padding, mode="edge").ravel())
        slopes = Tabulated(part.knots, part.slopes(axis), part.steps, part.name)
        return from_axis(axis + 1, part) + distances[axis] * from_axis(axis + 1, slopes)

    return from_axis(0, function)


def _room(count: int) -> int:
    return 1 << (count - 1).bit_length()


def _knot_before(knots: np.ndarray, argument: Node, data: str | None) -> Node:
    """The number of the last knot at or before an `argument` that lies among them."""
    span = knots[-1] - knots[0]
    finest = math.floor(math.log2(min(_MOST_BUCKETS, _BUCKETS_FOR_A_KNOT * len(knots)) / span))

    def buckets(scale: float) -> tuple[int, float, np.ndarray]:
        edges = knots[0] + np.arange(math.floor(span * scale) + 2) / scale
        firsts = np.searchsorted(knots, edges[:-1], side="right") - 1
        inside = np.searchsorted(knots, edges[1:], side="left") - 1 - firsts
        return int(inside.max()).bit_length(), scale, firsts

    halvings, scale, firsts = min(
        (buckets(2.0 ** (finest - n)) for n in range(8)), key=lambda x: x[:2]
    )
    index = entry(apply("floor", (argument - knots[0]) * scale), firsts)
    beyond = np.append(knots, np.full(2**halvings, knots[-1] + span / len(knots)))
    for step in (2**n for n in reversed(range(halvings))):
        knot = entry(index, beyond[step : step + len(knots)], Precise)
        index += apply("le", knot, argument, data=data) * step
    return index
