"""Builds a problem's recurrence. A step moves the states, applies their boundaries, lets the events
act, and then shows the result to the path terms."""

from dataclasses import replace
from functools import partial, reduce

from bitsde.compiler.dag import ordered
from bitsde.compiler.dates.grid import CLOCK, Grid, time_grid
from bitsde.compiler.dates.schedules import with_gathered_fixings
from bitsde.compiler.dates.time_scale import resolving_level
from bitsde.compiler.problem import TIME, Problem, Start, State
from bitsde.compiler.symbolic.graph import ONE, ZERO, Node, apply, constant, substitute, variable
from bitsde.compiler.symbolic.guards import guarded

from .boundaries import Position, is_moving, moved, seen
from .bridging.barriers import with_barriers_as_chances
from .bridging.bridges import Bridges, gaps_to
from .bridging.coupling import Watcher, coupled, watchers
from .continuity_correction import loadings, overshoot
from .crossings import Crossings, crossings_of
from .draws import Sources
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
from .watched import Touch, gap_of, touches_of

_PASSED = variable("has passed")
_CLOCK_BITS = 20  # it counts the steps of the finest level that a core can have


def euler_recurrence(
    problem: Problem,
    method: str = "euler",
    *,
    shift: bool = False,
    bridge: bool = False,
    chances: bool = False,
) -> Recurrence:
    """The Euler scheme, with Milstein's terms if `method` asks. Path terms, absorption and the
    conditions of events allow for what happens between the steps by `shift` or by `bridge`.

    A barrier's bridge gives the chance of a crossing, if that lowers the level variances or the
    caller asks for `chances`. Otherwise it draws the crossing, which takes far fewer operations.
    """
    grid = time_grid(problem)
    level, problem = resolving_level(problem, grid), with_gathered_fixings(problem, grid)
    crossings = crossings_of(problem) if shift or bridge else Crossings()
    if bridge:
        problem = replace(problem, value=with_barriers_as_chances(problem, crossings))
    is_close = method != "euler" or all(b.uniform for s in problem.states for b in s.diffusion)
    watching = watchers(problem, crossings, chances=chances or is_close) if bridge else None
    stepper = _Stepper(problem, grid, method, crossings, watching, shift=shift)
    variables, path = stepper.variables_and_path()
    results: dict[Node, Node] = {}
    terms = tuple(terms_of(problem.value))
    for number, term in enumerate(terms, start=1):
        results[term], added = PATH_TERMS[term.op].follow(path, f"{term.op} {number}", *term.args)
        variables += added
    payoff = substitute(problem.value, results)
    needed = needed_by(payoff, variables)
    read = set(ordered(each.update for each in needed))
    laws, draws = [*stepper.sources.laws], range(problem.noises, len(stepper.sources.laws))
    if stepper.bridges and noise(len(laws)) in read:
        laws.append("normal" if stepper.bridges.for_a_mean else "exponential")
    count = len(problem.outputs)
    return Recurrence(
        needed, payoff, tuple(laws), grid, level, terms, is_close, outputs=count, draws=draws
    )


def has_a_lone_average(problem: Problem, crossings: Crossings) -> bool:
    """Whether one average is all that bridges would serve."""
    averaged = [term.args[0] for term in terms_of(problem.value) if term.op == "average"]
    has_noise = len(averaged) == 1 and set(loadings(averaged[0], problem.states)) != {ZERO}
    return has_noise and not watchers(problem, crossings)


class _Stepper:
    """Follows the states, `t` and the clock through one step. Bridges serve what is `watching`."""

    def __init__(
        self,
        problem: Problem,
        grid: Grid,
        method: str,
        crossings: Crossings,
        watching: list[Watcher] | None,
        *,
        shift: bool,
    ) -> None:
        self.problem, self.grid, self.method = problem, grid, method
        self.crossings, self.shift, self.sources = crossings, shift, Sources(problem, grid)
        self.carried = {
            state.name: Position(variable(state.name), _free(state)) for state in problem.states
        }
        self.current = self.moment(self.carried, {TIME: TIME})
        self.unbounded: dict[Node, Node] = {}  # where each state's step ends before its boundary
        self.bridges = None if watching is None else self._bridges(watching)

    def _bridges(self, watching: list[Watcher]) -> Bridges:
        problem, states = self.problem, []
        for state in problem.states:
            moving = _free(state) if state.boundary == "absorb" else is_moving(state, problem)
            states.append(replace(state, diffusion=tuple(b * moving for b in state.diffusion)))
        for_a_mean = has_a_lone_average(problem, self.crossings)
        root_step = root_of_step(problem, self.grid)
        source = len(self.sources.laws)
        return coupled(
            Bridges(problem, states, root_step, self.begins, for_a_mean, source), watching
        )

    def margin(self, expression: Node) -> Node:
        if not self.shift:
            return ZERO
        reach = overshoot(expression, self.problem.states, root_of_step(self.problem, self.grid))
        return substitute(reach, self.grid.during)

    def margin_of(self, inequality: Node) -> Node:
        left, right = inequality.args
        return self.margin(right - left) if gap_of(inequality) in self.crossings.gaps else ZERO

    def begins(self, expression: Node) -> Node:
        return substitute(substitute(expression, self.grid.during), self.current)

    def moment(self, positions: Positions, clocks: Moment) -> dict[Node, Node]:
        states = self.problem.states
        return {**clocks, **{variable(s.name): seen(s, positions[s.name].value) for s in states}}

    def variables_and_path(self) -> tuple[list[Variable], Path]:
        problem, grid = self.problem, self.grid
        time, clock = running_mean(TIME.data, problem.duration * grid.weight), clock_of(grid)
        at_start, at_next = {TIME: ZERO, CLOCK: ZERO}, {TIME: time.update, CLOCK: clock.update}
        initial = {state.name: _initial(state) for state in problem.states}
        start = after_events(
            problem, grid, initial, at_start, lambda _: ZERO, lambda _: ZERO, self.sources
        )
        moved_on = {state.name: self.step(state) for state in problem.states}
        arrival = self.moment(moved_on, {TIME: time.update})
        crossed = partial(self.crossed, arrival)
        final = after_events(
            problem, grid, moved_on, at_next, self.margin_of, crossed, self.sources
        )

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
            has_events=not all(isinstance(each, Start) for each in problem.events),
            bridges=self.bridges,
            crossings=self.crossings,
            touched=partial(self.touched, arrival),
        )
        return [*variables, time, clock], path

    def step(self, state: State) -> Position:
        before = self.carried[state.name]
        if state.name in self.problem.set_by_events and not state.takes_steps:
            return before

        def now(coefficient: Node) -> Node:
            return guarded(before.free, substitute(coefficient, self.grid.during), self.current)

        own, treated = before.value, self.crossings.gaps
        value = self.unbounded[own] = stepped(state, self.problem, self.grid, self.method, now)
        if state.boundary != "absorb":
            return Position(held(state.name, moved(state, before, value).value))
        touched, (low, high) = ZERO, state.walls
        if self.bridges:
            gaps = tuple(gap for gap in gaps_to(own, low, high) if gap in treated)
            bridges = replace(self.bridges, now=now)
            touched = 1 - bridges.stays_positive(gaps, lambda gap: substitute(gap, {own: value}))
        lower, upper = (
            now(self.margin(own)) if gap in treated else ZERO for gap in (own - low, high - own)
        )
        after = moved(state, before, value, (lower, upper), touched)
        return Position(held(state.name, after.value), after.free)

    def ends(self, arrival: Moment, expression: Node) -> Node:
        return substitute(substitute(expression, self.grid.during), arrival)

    def touched(self, arrival: Moment, watcher: Node, expression: Node) -> list[Node]:
        """For each touch that matters to `watcher`, the expression's value there if the step has
        passed it, and else the one where the step ends."""
        values = []
        for touch in touches_of(self.problem).get(watcher, ()):
            place = {touch.node: apply("select", _PASSED, touch.value, touch.node)}
            moment = {**arrival, _PASSED: self.passed(arrival, touch)}
            values.append(self.ends(moment, substitute(expression, {**self.grid.during, **place})))
        return values

    def passed(self, arrival: Moment, touch: Touch) -> Node:
        if touch.side is not None:
            ends = self.unbounded[touch.node], touch.value
            return apply("le", *(ends[::-1] if touch.side else ends))
        is_below = apply("lt", touch.node, touch.value)
        return 1 - apply("eq", self.begins(is_below), self.ends(arrival, is_below))

    def crossed(self, arrival: Moment, condition: Node) -> Node:
        """Whether the condition held at a touch, or a bridge met a threshold that the step did not
        begin beyond."""
        on_the_way = self.touched(arrival, condition, condition)
        gap = gap_of(condition) if condition.op in ("lt", "le") else ZERO
        if self.bridges and gap in self.crossings.gaps:
            stays = self.bridges.stays_positive((gap,), partial(self.ends, arrival))
            on_the_way.append(apply("lt", 0, self.begins(gap)) * (1 - stays))
        return reduce(partial(apply, "max"), on_the_way) if on_the_way else ZERO


def _free(state: State) -> Node:
    return variable(f"{state.name} is free") if state.boundary == "absorb" else ONE


def _initial(state: State) -> Position:
    """A state that starts on an absorbing wall stays there."""
    return Position(state.initial, moved(state, Position(state.initial), state.initial).free)


def _hold(own: Node, value: Node) -> Node:
    is_held = value.op == "hold" and value.data == own.data
    return value if is_held else apply("hold", value, data=own.data)


def clock_of(grid: Grid) -> Variable:
    update = _hold(CLOCK, CLOCK + apply("pow", 2, grid.level - LEVEL))
    return Variable(CLOCK.data, ZERO, update, exact=(2**grid.level, _CLOCK_BITS - grid.level))
