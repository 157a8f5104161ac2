"""Small values that matter, although a node's mean size hides them.

Formats resolve a node's typical size. Each function here finds the nodes for which a much smaller
size has to stand in for it.
"""

from collections.abc import Iterable

import numpy as np

from bitsde.compiler.dag import ordered
from bitsde.compiler.stepping.recurrence import LEVEL, Recurrence
from bitsde.compiler.symbolic.graph import Node, value_of, variable

from .level_run import Pilot, pilot_nodes

_UNEVEN = 16
_VANISHED = 2.0**-40
_WIDE_SPAN = 2.0**11


def share_left(node: Node, pilot: Pilot, level: int) -> float:
    """How much of a part of an increment remains on `level`: its drift shrinks, its noise not."""
    before, after = (
        np.abs(np.atleast_1d(value_of(node, each))[: pilot.plain_paths]).sum()
        for each in (pilot.last_inputs, pilot.last_inputs | {LEVEL.data: float(level)})
    )
    return float(after / before) if 0 < after < before else 1.0


def in_quiet_spans(pilot: Pilot, max_level: int) -> dict[Node, float]:
    """The nodes that are far smaller in some span of time than on the whole, with that size.

    The length of a step is, during a short pulse, and so is t − c near a bump at c. The tails of a
    bump vanish altogether, and need no bits.
    """
    sizes = {}
    for node, means in pilot.span_means.items():
        means = means[means > 0]
        if means.size and _VANISHED * means.max() < means.min() < means.mean() / _UNEVEN:
            sizes[node] = float(means.min()) * share_left(node, pilot, max_level) / 4
    return sizes


def near_zero(recurrence: Recurrence, pilot: Pilot) -> dict[Node, float]:
    """The states that come close to zero and never cross it, and their multiples in the step.

    Round-off must not take a population below zero, where logistic growth runs away.
    """
    nodes, sizes = pilot_nodes(recurrence), {}
    for node in (node for node in recurrence.step_nodes if node.op == "advance"):
        own, increment, _ = node.args
        row, nearest = nodes.index(own), pilot.nearest_to_zero.get(own, 0)
        if 0 < nearest * _WIDE_SPAN < min(pilot.pushed[row], pilot.typical[row] * 2**8):
            scale = max(nearest / pilot.typical[row] / _UNEVEN, _VANISHED)
            for each in _multiples(variable(own.data), ordered([increment])):
                sizes[each] = float(pilot.typical[nodes.index(each)] * scale)
    return sizes


def _multiples(factor: Node, nodes: Iterable[Node]) -> list[Node]:
    """Those of the `ordered` nodes that shrink in proportion to `factor`."""
    found = [factor]
    for node in nodes:
        inside = [arg in found for arg in node.args]
        if sum(inside) == {"mul": 1, "add": 2, "sub": 2}.get(node.op):
            found.append(node)
    return found
