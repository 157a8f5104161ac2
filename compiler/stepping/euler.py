"""Builds a problem's recurrence. A step moves the states, applies their boundaries, lets the events
act, and then shows the result to the path terms."""

from collections.abc import Callable

from bitsde.compiler.dates.grid import CLOCK, Grid, time_grid
from bitsde.compiler.dates.schedules import with_gathered_fixings
from bitsde.compiler.dates.time_scale import resolving_level
from bitsde.compiler.problem import TIME, Problem, State
from bitsde.compiler.symbolic.graph import ONE, ZERO, Node, apply, constant, substitute, variable
from bitsde.compiler.symbolic.guards import guarded

from .boundaries import Position, moved, seen
from .continuity_correction import overshoot
from .events import Positions, after_events, held
from .methods import check_method, root_of_step, stepped
from .path import Moment, Path
from .path_terms import PATH_TERMS, terms_of
from .recurrence import LEVEL, Recurrence, Variable, needed_by, running_mean

_CLOCK_BITS = 20  # it counts the steps of the finest level that a core can have


def euler_recurrence(problem: Problem, method: str = "euler", *, shift: bool = False) -> Recurrence:
    """The Euler scheme, with Milstein's terms if `method` asks. `shift` corrects path terms,
    absorption and the conditions of events for being watched at discrete times."""
    check_method(problem, method)
    grid = time_grid(problem)
    level, problem = resolving_level(problem, grid), with_gathered_fixings(problem, grid)

    def margin(node: Node) -> Node:
        reach = overshoot(node, problem.states, root_of_step(problem, grid)) if shift else ZERO
        return substitute(reach, grid.during)

    variables, path = _Stepper(problem, grid, method, margin).variables_and_path()
    results: dict[Node, Node] = {}
    for number, term in enumerate(terms_of(problem.value), start=1):
        results[term], added = PATH_TERMS[term.op].follow(path, f"{term.op} {number}", *term.args)
        variables += added
    payoff = substitute(problem.value, results)
    needed = needed_by(payoff, variables)
    return Recurrence(needed, payoff, problem.noises, grid, level)


class _Stepper:
    """Follows the states, `t` and the clock through one step."""

    def __init__(
        self, problem: Problem, grid: Grid, method: str, margin: Callable[[Node], Node]
    ) -> None:
        self.problem, self.grid, self.method, self.margin = problem, grid, method, margin
        self.carried = {
            state.name: Position(variable(state.name), _free(state)) for state in problem.states
        }
        self.current = self.moment(self.carried, {TIME: TIME})

    def moment(self, positions: Positions, clocks: Moment) -> dict[Node, Node]:
        states = self.problem.states
        return {**clocks, **{variable(s.name): seen(s, positions[s.name].value) for s in states}}

    def variables_and_path(self) -> tuple[list[Variable], Path]:
        problem, grid = self.problem, self.grid
        time, clock = running_mean(TIME.data, problem.duration * grid.weight), _clock(grid)
        at_start, at_next = {TIME: ZERO, CLOCK: ZERO}, {TIME: time.update, CLOCK: clock.update}
        initial = {state.name: _initial(state) for state in problem.states}
        start = after_events(problem, grid, initial, at_start, lambda _: ZERO)
        moved_on = {state.name: self.step(state) for state in problem.states}
        final = after_events(problem, grid, moved_on, at_next, self.margin)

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
            before_events=self.moment(moved_on, {TIME: time.update}),
            after_events=self.moment(final, at_next),
            end=self.current | {CLOCK: constant(2**grid.level)},
            has_events=bool(problem.events),
        )
        return [*variables, time, clock], path

    def step(self, state: State) -> Position:
        before = self.carried[state.name]
        if state.name in self.problem.set_by_events and {state.drift, *state.diffusion} == {ZERO}:
            return before

        def now(coefficient: Node) -> Node:
            return guarded(before.free, substitute(coefficient, self.grid.during), self.current)

        value = stepped(state, self.problem, self.grid, self.method, now)
        after = moved(state, before, value, now(self.margin(before.value)))
        return Position(held(state.name, after.value), after.free)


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
