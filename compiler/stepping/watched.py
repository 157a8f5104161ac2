"""The comparisons that watch a path, and the touches that its grid points would hide from them.

A step that passes a reflecting wall ends on the near side of it, and one that takes u through zero
ends with |u| above zero. No grid point ever lies on the wall or the fold, however short the steps,
although the path was there. That matters to a comparison such as `maximum(x) >= wall`, which turns
just there. So such an expression also counts with its value at the place that a step has passed.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bitsde.compiler.dag import ordered
from bitsde.compiler.probes import probes_of
from bitsde.compiler.problem import Problem
from bitsde.compiler.symbolic.graph import ZERO, Node, apply, exactly, substitute, variable
from bitsde.compiler.symbolic.guards import power_guards
from bitsde.compiler.symbolic.operations import COMPARISONS

EXTREMES = ("maximum", "minimum")
_JUST_BESIDE = 2e-3  # of the way to a probe; grid points find a wider strip soon enough
_BY_CHANCE = 0.03  # of the probes may lie on a threshold that only crosses the wall


@dataclass(frozen=True)
class Touch:
    """The place at which `node` equals `value`. For a state's wall, `side` is 0 or 1."""

    node: Node
    value: Node
    side: int | None = None


def comparisons(root: Node, *, reading: Node | None = None) -> list[Node]:
    """Those that vary from path to path; with `reading`, those that read it through no other."""
    tests = [node for node in ordered([root]) if node.op in COMPARISONS and not node.uniform]
    if reading is None:
        return tests
    readers = {reading}
    for node in ordered([root]):
        if node.op not in COMPARISONS and not readers.isdisjoint(node.args):
            readers.add(node)
    return [test for test in tests if not readers.isdisjoint(test.args)]


def other_jumps(root: Node) -> list[Node]:
    """The nodes that jump as they vary from path to path, and are no comparisons."""
    nodes = (node for node in ordered([root]) if not node.uniform)
    return [n for n in nodes if n.op == "floor" or (n.op == "tabulated" and any(n.data.steps))]


def exits_of(problem: Problem) -> list[tuple[Node, ...]]:
    """The value and its two limits, for each exit time and each absorbed state."""
    exits = [node.args for node in ordered([problem.value]) if node.op == "exit_time"]
    return exits + [(variable(s.name), *s.walls) for s in problem.states if s.boundary == "absorb"]


def thresholds_of(condition: Node) -> list[Node]:
    """The inequalities that make up a condition by "and" and "or", in their usual spellings."""
    if condition.op in ("add", "mul", "min", "max"):
        return [test for each in condition.args for test in thresholds_of(each)]
    return [condition] if condition.op in ("lt", "le") and not condition.uniform else []


def gap_of(comparison: Node) -> Node:
    """It is positive where an inequality fails."""
    return comparison.args[0] - comparison.args[1]


def on_the_path(node: Node) -> Node:
    """A part of the functional, with each path term's expression in the place of the term."""
    return substitute(
        node, {n: n.args[0] for n in ordered([node]) if n.args and not n.is_operation}
    )


@lru_cache(maxsize=16)
def touches_of(problem: Problem) -> Mapping[Node, tuple[Touch, ...]]:
    """For each path term and each condition, the touches at which one of its comparisons turns."""
    watchers = {each.condition: each.condition for each in problem.events if each.condition}
    watchers |= {n: n.args[0] for n in ordered([problem.value]) if n.op in (*EXTREMES, "exit_time")}
    found = {
        watcher: tuple(t for t in _places(expression, problem) if _matters(t, watcher, problem))
        for watcher, expression in watchers.items()
    }
    return {watcher: touches for watcher, touches in found.items() if touches}


def _places(expression: Node, problem: Problem) -> Iterator[Touch]:
    nodes = ordered([expression])
    moving = {variable(s.name): s for s in problem.states if s.takes_steps}
    for own, state in moving.items():
        if own in nodes and state.boundary in ("reflect", "absolute"):
            yield from (
                Touch(own, wall, side) for side, wall in enumerate(state.near_walls) if wall
            )
    for node in nodes:
        if node.op == "abs" or (node.op == "mul" and node.args[0] == node.args[1]):
            fold = Touch(node.args[0], ZERO)
        elif node.op == "eq" and node not in power_guards(nodes):
            fold = Touch(node.args[1], node.args[0])  # a constant is the first
        else:
            continue
        gap = fold.node - fold.value
        is_continuous = not moving.keys().isdisjoint(ordered([gap])) and not comparisons(gap)
        if is_continuous and probes_of(problem).has_both_signs(gap):
            yield fold


def _matters(touch: Touch, watcher: Node, problem: Problem) -> bool:
    beside = exactly("add", touch.value, _JUST_BESIDE * (touch.node - touch.value))

    def both(node: Node) -> list[np.ndarray]:
        places = ({touch.node: each} for each in (touch.value, beside))
        return [probes_of(problem).values(substitute(node, place)) for place in places]

    tests = comparisons(watcher)
    if watcher.op == "exit_time":
        expression, low, high = watcher.args
        tests += [apply("lt", low, expression), apply("lt", expression, high)]
    elif watcher.op in EXTREMES:
        there, near = both(watcher.args[0])
        if not (there > near if watcher.op == "maximum" else there < near).any():
            return False
        tests += map(on_the_path, comparisons(problem.value, reading=watcher))
    return any(np.not_equal(*both(each)).mean() > _BY_CHANCE for each in tests)
