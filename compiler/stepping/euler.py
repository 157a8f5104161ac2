"""Builds a problem's recurrence. A step moves the states, applies their boundaries, lets the events
act, and then shows the result to the path terms."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from bitsde.base.exceptions import InputError
from bitsde.base.option_names import named
from bitsde.compiler.dag import ordered
from bitsde.compiler.dates.grid import CLOCK, Grid, time_grid
from bitsde.compiler.dates.schedules import with_gathered_fixings
from bitsde.compiler.dates.time_scale import resolving_level
from bitsde.compiler.problem import MAX_NOISES, TIME, Problem, State
from bitsde.compiler.symbolic.graph import ONE, ZERO, Node, apply, constant, substitute, variable
from bitsde.compiler.symbolic.guards import guarded

from .barriers import with_barriers_as_chances
from .boundaries import Position, moved, seen
from .bridges import Bridges, gaps_to
from .continuity_correction import overshoot
from .events import Positions, after_events, held
from .methods import root_of_step, stepped
from .path import Moment, Path
from .path_terms import PATH_TERMS, terms_of
from .recurrence import (
    LEVEL,
    Recurrence,
    Variable,
    needed_by,
    noise,
    running_mean,
)

_CLOCK_BITS = 20  # it counts the steps of the finest level that a core can have


def euler_recurrence(
    problem: Problem, method: str = "euler", *, shift: bool = False, bridge: bool = False
) -> Recurrence:
    """The Euler scheme, with Milstein's terms if `method` asks. Path terms, absorption and the
    conditions of events allow for what happens between the steps by `shift` or by `bridge`."""
    grid = time_grid(problem)
    level, problem = resolving_level(problem, grid), with_gathered_fixings(problem, grid)
    if bridge:
        problem = replace(problem, value=with_barriers_as_chances(problem))

    def margin(node: Node) -> Node:
        reach = overshoot(node, problem.states, root_of_step(problem, grid)) if shift else ZERO
        return substitute(reach, grid.during)

    variables, path = _Stepper(problem, grid, method, margin, bridge).variables_and_path()
    results: dict[Node, Node] = {}
    for number, term in enumerate(terms_of(problem.value), start=1):
        results[term], added = PATH_TERMS[term.op].follow(path, f"{term.op} {number}", *term.args)
        variables += added
    payoff = substitute(problem.value, results)
    needed = needed_by(payoff, variables)
    read = set(ordered(each.update for each in needed))
    noises = problem.noises + (bridge and noise(problem.noises) in read)
    if bridge and problem.noises == MAX_NOISES:
        raise InputError(f"{named('bridge', True)} needs one of the {MAX_NOISES} Brownian motions")
    return Recurrence(needed, payoff, noises, grid, level)


def watchers(problem: Problem) -> int:
    """How many things in the problem depend on what its paths do between the steps."""
    terms = (PATH_TERMS[term.op].between_steps for term in terms_of(problem.value))
    walls = (state.boundary == "absorb" for state in problem.states)
    return sum(terms) + sum(walls) + sum(bool(event.condition) for event in problem.events)


def has_a_lone_average(problem: Problem) -> bool:
    return not watchers(problem) and [t.op for t in terms_of(problem.value)].count("average") == 1


class _Stepper:
    """Follows the states, `t` and the clock through one step."""

    def __init__(
        self,
        problem: Problem,
        grid: Grid,
        method: str,
        margin: Callable[[Node], Node],
        bridge: bool,
    ) -> None:
        self.problem, self.grid, self.method, self.margin = problem, grid, method, margin
        self.carried = {
            state.name: Position(variable(state.name), _free(state)) for state in problem.states
        }
        self.current = self.moment(self.carried, {TIME: TIME})
        free = [
            replace(s, diffusion=tuple(b * _free(s) for b in s.diffusion)) for s in problem.states
        ]
        root_step, halved = root_of_step(problem, grid), watchers(problem) == 1
        bridges = Bridges(free, root_step, self.begins, halved, has_a_lone_average(problem))
        self.bridges = bridges if bridge else None

    def begins(self, expression: Node) -> Node:
        return substitute(substitute(expression, self.grid.during), self.current)

    def moment(self, positions: Positions, clocks: Moment) -> dict[Node, Node]:
        states = self.problem.states
        return {**clocks, **{variable(s.name): seen(s, positions[s.name].value) for s in states}}

    def variables_and_path(self) -> tuple[list[Variable], Path]:
        problem, grid = self.problem, self.grid
        time, clock = running_mean(TIME.data, problem.duration * grid.weight), _clock(grid)
        at_start, at_next = {TIME: ZERO, CLOCK: ZERO}, {TIME: time.update, CLOCK: clock.update}
        initial = {state.name: _initial(state) for state in problem.states}
        start = after_events(problem, grid, initial, at_start, lambda _: ZERO, lambda _: ZERO)
        moved_on = {state.name: self.step(state) for state in problem.states}
        arrival = self.moment(moved_on, {TIME: time.update})
        crossed = partial(self.crossed, arrival)
        final = after_events(problem, grid, moved_on, at_next, self.margin, crossed)

        variables = []
        for state in problem.states:
            first, own, last = (each[state.name] for each in (start, self.carried, final))
            variables.append(
                Variable(state.name, first.value, _hold(own.value, last.value), state=state)
            )
            if own.free != ONE:
                update = _hold(own.free, last.free)
                variables.append(Variable(own.free.data, first.free, update, exact=(1, 0)))
        path = Path(
            grid=grid,
            horizon=problem.duration,
            margin=self.margin,
            start=self.moment(start, at_start),
            current=self.current,
            before_events=arrival,
            after_events=self.moment(final, at_next),
            end=self.current | {CLOCK: constant(2**grid.level)},
            has_events=bool(problem.events),
            bridges=self.bridges,
        )
        return [*variables, time, clock], path

    def step(self, state: State) -> Position:
        before = self.carried[state.name]
        if state.name in self.problem.set_by_events and {state.drift, *state.diffusion} == {ZERO}:
            return before

        def now(coefficient: Node) -> Node:
            return guarded(before.free, substitute(coefficient, self.grid.during), self.current)

        value = stepped(state, self.problem, self.grid, self.method, now)
        touched = ZERO
        if self.bridges and state.boundary == "absorb":
            gaps, ends = gaps_to(before.value, *state.walls), {before.value: value}
            bridges = replace(self.bridges, now=now)
            touched = 1 - bridges.stays_positive(gaps, lambda gap: substitute(gap, ends))
        after = moved(state, before, value, now(self.margin(before.value)), touched)
        return Position(held(state.name, after.value), after.free)

    def crossed(self, arrival: Moment, condition: Node) -> Node:
        """Whether a bridge met a threshold that the step did not begin beyond."""
        if not self.bridges or condition.op not in ("lt", "le") or condition in self.grid.during:
            return ZERO
        gap = condition.args[0] - condition.args[1]
        stays = self.bridges.stays_positive(
            [gap], lambda each: substitute(substitute(each, self.grid.during), arrival)
        )
        return apply("lt", 0, self.begins(gap)) * (1 - stays)


def _free(state: State) -> Node:
    return variable(f"{state.name} is free") if state.boundary == "absorb" else ONE


def _initial(state: State) -> Position:
    """A state that starts on an absorbing wall stays there."""
    return Position(state.initial, moved(state, Position(state.initial), state.initial).free)


def _hold(own: Node, value: Node) -> Node:
    is_held = value.op == "hold" and value.data == own.data
    return value if is_held else apply("hold", value, data=own.data)


def _clock(grid: Grid) -> Variable:
    update = _hold(CLOCK, CLOCK + apply("pow", 2, grid.level - LEVEL))
    return Variable(CLOCK.data, ZERO, update, exact=(2**grid.level, _CLOCK_BITS - grid.level))
