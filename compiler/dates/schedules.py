"""Schedules: like things on many dates share one datapath, and differ only in a table's entries.

Events that follow each other in the file and differ only in their dates and numbers, as dividends
do, form one schedule. Like terms of the functional, such as log(at(s, 0.1)) + log(at(s, 0.2)) + …,
become a state with such a schedule, as each `at` would need a register and function units itself.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import partial, reduce

from bitsde.compiler.dag import ordered
from bitsde.compiler.problem import TIME, Event, Problem, State
from bitsde.compiler.symbolic.graph import ZERO, Node, apply, substitute, variable

from .grid import Grid

_ASSOCIATIVE = ("add", "mul", "min", "max")
_LEAST_TERMS = 3


def schedules(problem: Problem, grid: Grid) -> list[list[Event]]:
    """The events in their order, with those of one schedule together."""
    found: list[list[Event]] = []
    taken: set[int] = set()
    for event in problem.events:
        moments = {grid.places[date] for date in event.dates}
        alike = found and found[-1][0].dates and _event_shape(found[-1][0]) == _event_shape(event)
        if alike and moments and taken.isdisjoint(moments):
            found[-1].append(event)
            taken |= moments
        else:
            found.append([event])
            taken = moments
    return found


def merged(schedule: Sequence[Event], grid: Grid) -> Event:
    """One event for a whole schedule."""
    if len(schedule) == 1:
        return schedule[0]
    new: dict[tuple[Node, ...], Node] = {}
    for nodes in zip(*(ordered(event.expressions) for event in schedule), strict=True):
        if len(set(nodes)) == 1:
            new[nodes] = nodes[0]
        elif nodes[0].op == "constant":
            pairs = zip(schedule, nodes, strict=True)
            numbers = {date: node.data for event, node in pairs for date in event.dates}
            new[nodes] = grid.by_date(numbers)
        else:
            arguments = zip(*(node.args for node in nodes), strict=True)
            new[nodes] = apply(nodes[0].op, *(new[x] for x in arguments), data=nodes[0].data)
    rows = zip(*(event.assignments for event in schedule), strict=True)
    return replace(
        schedule[0],
        assignments=tuple((row[0][0], new[tuple(value for _, value in row)]) for row in rows),
        dates=tuple(date for event in schedule for date in event.dates),
    )


def _event_shape(event: Event) -> Hashable:
    return tuple(name for name, _ in event.assignments), _shape(event.expressions)


def _shape(roots: Sequence[Node]) -> Hashable:
    """Equal for expressions that differ only in their numbers. Those in a comparison with `t` are
    dates, which must be equal."""
    places = {node: index for index, node in enumerate(ordered(roots))}

    def outline(node: Node) -> Hashable:
        on_time = node.op in ("lt", "le", "eq", "tabulated") and TIME in ordered([node])
        if on_time or node.op in ("variable", "parameter"):
            return node
        return node.op, repr(node.data if node.args else None), *(places[arg] for arg in node.args)

    return tuple(places[root] for root in roots), tuple(map(outline, places))


def with_gathered_fixings(problem: Problem, grid: Grid) -> Problem:
    """The same problem, with its sums, products and extremes over dates turned into schedules."""
    dates, nodes = _single_dates(problem), ordered([problem.value])
    inner = {arg for node in nodes for arg in node.args if arg.op == node.op}
    for chain in (node for node in nodes if node.op in _ASSOCIATIVE and node not in inner):
        parts, alike = _operands(chain), defaultdict[Hashable, list[Node]](list)
        for part in (each for each in parts if each in dates):
            alike[_shape([_undated(part)])].append(part)
        for group in alike.values():
            moments = {part: grid.places[dates[part]] for part in group}
            if len(set(moments.values())) == len(group) >= _LEAST_TERMS:
                terms = [(dates[p], _undated(p)) for p in sorted(group, key=moments.__getitem__)]
                others = (each for each in parts if each not in moments)
                return with_gathered_fixings(_gathered(problem, chain, terms, others), grid)
    return problem


def _gathered(
    problem: Problem, chain: Node, terms: list[tuple[Node, Node]], others: Iterable[Node]
) -> Problem:
    """`terms` has a date and an expression for each operand of `chain` that is gathered."""
    own = variable(f"fixings {len(problem.states)}")
    state = State(own.data, ZERO, ZERO, (ZERO,) * problem.noises, "none", (), None)
    events = []
    for number, (date, term) in enumerate(terms):
        # Unsorted arguments keep the shapes equal. The first term starts all but a sum afresh.
        value = Node(chain.op, (own, term), None) if number or chain.op == "add" else term
        events.append(Event("functional.value", ((own.data, value),), dates=(date,)))
    total = reduce(partial(apply, chain.op), others, apply("final", own))
    return replace(
        problem,
        states=(*problem.states, state),
        events=(*problem.events, *events),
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
