"""Events: the jumps that states make on dates, or when a condition holds."""

from collections.abc import Callable, Mapping

from bitsde.compiler.dates.grid import Grid
from bitsde.compiler.dates.locating import event_dates
from bitsde.compiler.dates.schedules import merged, schedules
from bitsde.compiler.problem import Event, Problem
from bitsde.compiler.symbolic.graph import ZERO, Node, apply, substitute, variable
from bitsde.compiler.symbolic.guards import guarded

from .boundaries import Position, moved, seen

Positions = Mapping[str, Position]


def after_events(
    problem: Problem,
    grid: Grid,
    positions: Positions,
    now: Mapping[Node, Node],
    margin: Callable[[Node], Node],
    crossed: Callable[[Node], Node],
) -> Positions:
    """The states after the events of one grid point. `now` gives `t` and the clock there, and
    `crossed` tells whether a condition held on the way. `margin` is the shift of an inequality."""
    states = {state.name: state for state in problem.states}
    for event in (merged(each, grid) for each in schedules(problem, grid)):
        values = {variable(n): seen(states[n], each.value) for n, each in positions.items()}
        values |= now
        trigger = _trigger(event, problem, grid, margin)
        fires = substitute(substitute(trigger, grid.on_points), values)
        if event.condition and (on_the_way := crossed(event.condition)) != ZERO:
            fires = apply("max", fires, on_the_way)
        changed = {}
        for name, expression in event.assignments:
            before = positions[name]
            new = guarded(fires, substitute(expression, grid.on_points), values)
            after = moved(states[name], before, new)
            changed[name] = Position(
                held(name, apply("select", fires, after.value, before.value)),
                apply("select", fires, after.free, before.free),
            )
        positions = {**positions, **changed}
    return positions


def held(name: str, value: Node) -> Node:
    """`value` in the format of the state `name`. The host needs no format for what it computes."""
    return value if value.uniform else apply("hold", value, data=name)


def _trigger(event: Event, problem: Problem, grid: Grid, margin: Callable[[Node], Node]) -> Node:
    if event.condition is None:
        return grid.is_on(event.dates or event_dates(event, problem))
    return _met_early(event.condition, margin)


def _met_early(condition: Node, margin: Callable[[Node], Node]) -> Node:
    """The shift moves each threshold towards the path, as it does the ends of an exit interval."""
    if condition.op in ("lt", "le") and not condition.uniform:
        left, right = condition.args
        return apply(condition.op, left, right + margin(condition))
    if condition.op in ("add", "mul", "min", "max"):  # the ways to write "and" and "or"
        parts = (_met_early(each, margin) for each in condition.args)
        return apply(condition.op, *parts)
    return condition
