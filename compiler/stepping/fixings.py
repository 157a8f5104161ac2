"""Gathers like terms on many dates, such as log(at(s, 0.1)) + log(at(s, 0.2)) + …, in one state.

Each `at` needs a register, and each function of one a unit of its own. A state that an event
updates on all those dates needs just one of each, and a table of the dates.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from bitsde.compiler.dag import ordered
from bitsde.compiler.problem import Event, Problem, State
from bitsde.compiler.symbolic.graph import ZERO, Node, apply, substitute, variable

from .dates import SAME_DATE, require_within

_ASSOCIATIVE = ("add", "mul", "min", "max")
_LEAST_DATES = 3


def with_gathered_fixings(problem: Problem) -> Problem:
    """The same problem, with its sums, products and extremes over dates turned into events."""
    dates = _single_dates(problem)
    nodes = ordered([problem.value])
    inner = {arg for node in nodes for arg in node.args if arg.op == node.op}
    for chain in (node for node in nodes if node.op in _ASSOCIATIVE and node not in inner):
        parts, alike = _operands(chain), defaultdict[Node, list[Node]](list)
        for part in (each for each in parts if each in dates):
            alike[_undated(part)].append(part)
        for shape, group in alike.items():
            times = {dates[p]: require_within(dates[p], problem, "functional.value") for p in group}
            distinct = np.diff(sorted(times.values())) > SAME_DATE * problem.horizon
            if 1 + distinct.sum() == len(group) >= _LEAST_DATES:
                in_order = sorted(times, key=times.__getitem__)
                others = [each for each in parts if each not in group]
                return with_gathered_fixings(_gathered(problem, chain, shape, in_order, others))
    return problem


def _gathered(
    problem: Problem, chain: Node, shape: Node, dates: list[Node], others: list[Node]
) -> Problem:
    name = f"fixings {len(problem.states)}"
    state = State(name, ZERO, ZERO, (ZERO,) * problem.noises, "none", (), None)
    combined = apply(chain.op, variable(name), shape)
    first = Event("functional.value", ((name, shape),), dates=tuple(dates[:1]))
    later = Event("functional.value", ((name, combined),), dates=tuple(dates[1:]))
    total = apply("final", variable(name))
    for part in others:
        total = apply(chain.op, total, part)
    return replace(
        problem,
        states=(*problem.states, state),
        events=(*problem.events, first, later),
        value=substitute(problem.value, {chain: total}),
    )


def _single_dates(problem: Problem) -> dict[Node, Node]:
    """The nodes of the functional that look at the path on one date alone, with that date."""
    dates: dict[Node, Node] = {}
    for node in ordered([problem.value]):
        if node.op == "at":
            dates[node] = node.args[1]
        elif node.is_operation:
            found = {dates.get(arg) for arg in node.args if not arg.uniform}
            if len(found) == 1 and (date := found.pop()):
                dates[node] = date
    return dates


def _undated(node: Node) -> Node:
    return substitute(node, {each: each.args[0] for each in ordered([node]) if each.op == "at"})


def _operands(chain: Node) -> list[Node]:
    operands, pending = [], [chain]
    while pending:
        node = pending.pop()
        if node.op == chain.op and not node.uniform:
            pending += node.args
        else:
            operands.append(node)
    return operands
