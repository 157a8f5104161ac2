"""Events: the jumps that states make on dates, or when a condition holds."""

from collections.abc import Callable, Mapping

from bitsde.compiler.dates.grid import CLOCK, Grid
from bitsde.compiler.dates.locating import event_dates
from bitsde.compiler.dates.schedules import merged, schedules
from bitsde.compiler.problem import TIME, Event, Jump, Problem, Start
from bitsde.compiler.symbolic.graph import ONE, ZERO, Node, apply, substitute, variable
from bitsde.compiler.symbolic.guards import guarded

from .boundaries import Position, moved, seen
from .draws import Sources
from .recurrence import LEVEL

Positions = Mapping[str, Position]


def after_events(
    problem: Problem,
    grid: Grid,
    positions: Positions,
    now: Mapping[Node, Node],
    margin: Callable[[Node], Node],
    crossed: Callable[[Node], Node],
    sources: Sources,
) -> Positions:
    """The states after the events of one grid point. `now` gives `t` and the clock there, and
    `crossed` tells whether a condition held on the way. `margin` is the shift of an inequality."""
    states = {state.name: state for state in problem.states}
    at_start = now[TIME] == ZERO
    for event in (merged(each, grid) for each in schedules(problem, grid)):
        if isinstance(event, Jump if at_start else Start):
            continue
        values = {variable(n): seen(states[n], each.value) for n, each in positions.items()}
        values |= now
        if isinstance(event, Jump):
            fires = _jumps(event, problem, grid, values, sources)
        else:
            fires = substitute(
                substitute(_trigger(event, problem, grid, margin), grid.on_points), values
            )
        values |= sources.values(event, at_start=at_start)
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


def _jumps(
    event: Jump, problem: Problem, grid: Grid, values: Mapping[Node, Node], sources: Sources
) -> Node:
    """The rate is that within the step, and of the states as the events before it have left
    them."""
    rate = substitute(substitute(event.rate, grid.during), {**values, CLOCK: CLOCK})
    chance = apply("scaled", rate * problem.duration * grid.weight, -LEVEL)
    return apply("lt", sources.exponential(event), chance)


def _trigger(event: Event, problem: Problem, grid: Grid, margin: Callable[[Node], Node]) -> Node:
    if isinstance(event, Start):
        return ONE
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
