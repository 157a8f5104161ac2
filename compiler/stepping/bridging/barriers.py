"""Finds the barriers of a functional, so that bridges can put their chances in their place.

A barrier is a comparison of an extreme with a constant. Any function f of such a 0 or 1 is
f(0) + (f(1) − f(0)) times it, so the chance that it is 1 gives the same expectation. This assumes
that nothing else hangs on the same crossing, as an event would that moves the path away from it.
"""

from itertools import combinations
from typing import NamedTuple

from bitsde.compiler.dag import ordered
from bitsde.compiler.problem import Problem
from bitsde.compiler.stepping.crossings import Crossings
from bitsde.compiler.stepping.watched import EXTREMES
from bitsde.compiler.symbolic.graph import Node, apply, constant, substitute
from bitsde.compiler.symbolic.guards import keeping_defined
from bitsde.compiler.symbolic.outputs import in_each_branch

from .bridges import Gaps

_MOST_BARRIERS = 4  # each can double the functional's size


class _Barrier(NamedTuple):
    test: Node
    extreme: Node
    gap: Node
    if_clear: bool  # the test's value on a path that stays clear


def with_barriers_as_chances(problem: Problem, crossings: Crossings) -> Node:
    """The functional, with the path term "stays positive" for each barrier or band of two."""
    if len(_barriers(problem.value, crossings)) > _MOST_BARRIERS or _has_resets(problem):
        return problem.value
    return in_each_branch(problem.value, lambda each: _with_chances(each, crossings))


def _barriers(value: Node, crossings: Crossings) -> list[_Barrier]:
    free = crossings.barriers - keeping_defined(value)
    tests = (node for node in ordered([value]) if node in free)
    return [each for node in tests if (each := _barrier(node, crossings))]


def _with_chances(whole: Node, crossings: Crossings) -> Node:
    barriers, value = _barriers(whole, crossings), whole

    def given(root: Node, gaps: Gaps, *, hit: Gaps) -> Node:
        """Comparisons with one barrier turn together, so its chance must enter only once."""
        own = (each for each in barriers if each.gap in gaps)
        return substitute(root, {b.test: constant(b.if_clear != (b.gap in hit)) for b in own})

    def is_a_band(pair: Gaps) -> bool:
        """Whether they hem one value in, and it does not matter which of them it hits."""
        sides = {(b.extreme.op, b.extreme.args) for b in barriers if b.gap in pair}
        outcomes = {given(whole, pair, hit=hit) for hit in (pair[:1], pair[1:], pair)}
        return len(sides) == 2 and len({args for _, args in sides}) == len(outcomes) == 1

    left = list(dict.fromkeys(each.gap for each in barriers))
    while left:
        gaps = next((pair for pair in combinations(left, 2) if is_a_band(pair)), (left[0],))
        left = [gap for gap in left if gap not in gaps]
        hit, clear = given(value, gaps, hit=gaps), given(value, gaps, hit=())
        value = hit + apply("stays positive", *gaps) * (clear - hit)
    return value


def _barrier(node: Node, crossings: Crossings) -> _Barrier | None:
    for side, other in (node.args, node.args[::-1]) if node.op in ("lt", "le") else ():
        if (
            side.op in EXTREMES
            and side in crossings.extremes
            and other.uniform
            and not side.args[1:]
        ):
            gap = side.args[0] - other if side.op == "minimum" else other - side.args[0]
            return _Barrier(node, side, gap, (side == node.args[1]) == (side.op == "minimum"))
    return None


def _has_resets(problem: Problem) -> bool:
    moving = {each.name for each in problem.states if each.takes_steps}
    conditional = (event for event in problem.events if event.condition)
    return any(name in moving for event in conditional for name, _ in event.assignments)
