"""Finds the dates that a problem names: in `at`, in events, and in comparisons of `t`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, permutations

import numpy as np

from bitsde.base.exceptions import InputError
from bitsde.compiler.dag import ordered
from bitsde.compiler.problem import TIME, Event, Problem
from bitsde.compiler.symbolic.derivative import derivative
from bitsde.compiler.symbolic.graph import (
    ZERO,
    Node,
    apply,
    constant,
    enclosure,
    exactly,
    substitute,
    value_of,
    variable,
)
from bitsde.compiler.symbolic.operations import OPERATIONS

MAX_DATES = 4096
SAME_DATE = 1e-9  # dates that are closer than this share of the horizon are one date
_BISECTIONS = 40
_MOST_DATED_KNOTS = 256


@dataclass(frozen=True)
class Switch:
    """A comparison or a table of steps that depends on time alone. `test` is that in terms of `t`,
    and it turns on `dates`. Those hold for all parameter values that meet `conditions`."""

    test: Node
    dates: tuple[Node, ...]
    conditions: tuple[Node, ...]

    @property
    def on_dates(self) -> list[float]:
        if self.test.op == "tabulated":
            return self.test.data.values[1:].tolist()
        return [float(OPERATIONS[self.test.op].value(0, 0))] * len(self.dates)


def event_dates(event: Event, problem: Problem) -> tuple[Node, ...]:
    """The dates of `at` or `every`, checked. The last of a period's lies beyond the horizon."""
    if event.period is None:
        times = sorted(require_within(each, problem, f"{event.name}.at") for each in event.dates)
        for earlier, later in pairwise(times):
            if later - earlier <= SAME_DATE * problem.horizon:
                raise InputError(f"{event.name}.at: the date {later:g} is given twice")
        return event.dates
    if (period := float(value_of(event.period, problem.values))) <= 0:
        raise InputError(f"{event.name}.every: must be positive, not {period:g}")
    if (count := problem.horizon * (1 + SAME_DATE) / period) >= MAX_DATES + 1:
        raise InputError(f"{event.name}.every: gives {count:.4g} dates; {MAX_DATES} are allowed")
    return tuple(event.period * number for number in range(1, math.floor(count) + 2))


def require_within(date: Node, problem: Problem, place: str) -> float:
    if not date.uniform:
        raise InputError(f"{place}: a date may depend on parameters, but not on states or on t")
    time, horizon = float(value_of(date, problem.values)), problem.horizon
    if not -SAME_DATE <= time / horizon <= 1 + SAME_DATE:
        raise InputError(f"{place}: the date {time:g} lies outside the horizon, 0 to {horizon:g}")
    return time


def functions_of_time(problem: Problem) -> Iterator[tuple[Node, Node]]:
    """The nodes that depend on time alone, each with the same in terms of `t`.

    A state that grows at a constant rate, and that nothing else moves, is a clock like `t`.
    """
    clocks = {TIME: TIME} | {
        variable(state.name): state.initial + state.drift * TIME
        for state in problem.states
        if state.drift.uniform
        and state.drift != ZERO
        and set(state.diffusion) == {ZERO}
        and state.boundary == "none"
        and state.name not in problem.set_by_events
    }
    timed = set(clocks)
    for node in ordered(problem.expressions):
        from_time = node.args and all(arg.uniform or arg in timed for arg in node.args)
        if from_time and node.is_operation and not node.uniform:
            timed.add(node)
            yield node, substitute(node, clocks)


def switches(problem: Problem) -> dict[Node, Switch]:
    """The comparisons of time whose dates can be located."""
    # As in x + (x == 0), a test can keep a value from zero. It must then see that very value.
    sums = (node for node in ordered(problem.expressions) if node.op == "add")
    guards = {
        a for node in sums for a, b in permutations(node.args) if a.op == "eq" and b in a.args
    }
    found = (
        (node, _linear(test, problem) or _bisected(test, problem))
        for node, test in functions_of_time(problem)
        if test.op in ("lt", "le", "eq") and not test.uniform and node not in guards
    )
    tables = (
        (n, _stepped(x, problem)) for n, x in functions_of_time(problem) if x.op == "tabulated"
    )
    return {node: switch for node, switch in (*found, *tables) if switch}


def _stepped(table: Node, problem: Problem) -> Switch | None:
    """For a table of a few steps, whose argument rises at a steady rate."""
    knots = table.data.knots[0]
    if table.data.steps != (True,) or len(knots) > _MOST_DATED_KNOTS:
        return None
    passed = [_linear(exactly("lt", table.args[0], constant(each)), problem) for each in knots[1:]]
    if not passed[0] or value_of(derivative(table.args[0], TIME), problem.values) < 0:
        return None
    return Switch(table, tuple(each.dates[0] for each in passed if each), passed[0].conditions)


def _linear(test: Node, problem: Problem) -> Switch | None:
    """Where the sides differ by a + b·t, the date −a/b is an expression of the parameters."""
    gap = test.args[0] - test.args[1]
    smooth = all(n.uniform or n.op in ("variable", "add", "sub", "mul") for n in ordered([gap]))
    slope = derivative(gap, TIME)
    if not smooth or not slope.uniform or not (rate := value_of(slope, problem.values)):
        return None
    keeps_its_sign = apply("lt", 0, slope * math.copysign(1, rate))
    return Switch(test, (-substitute(gap, {TIME: ZERO}) / slope,), (keeps_its_sign,))


def _bisected(test: Node, problem: Problem) -> Switch | None:
    """Halves every span of time in which the sides may be equal. The dates hold only for the
    present values of the parameters."""
    equal, horizon = apply("eq", *test.args), problem.horizon
    fixed = {name: (value, value) for name, value in problem.values.items()}
    starts, width = np.zeros(1), horizon
    for _ in range(_BISECTIONS):
        width /= 2
        starts = np.stack([starts, starts + width], axis=1).ravel()
        margin = width / 16  # so that rounding cannot hide a date between two spans
        spans = {TIME.data: (starts - margin, starts + width + margin)}
        starts = starts[enclosure(equal, fixed | spans)[1] > 0]
        if len(starts) > 16 * MAX_DATES:
            return None
    times = starts[np.diff(starts, prepend=-np.inf) > SAME_DATE * horizon].tolist()
    if len(times) > MAX_DATES:
        return None
    used = [node for node in ordered([test, problem.duration]) if node.op == "parameter"]
    unchanged = (apply("eq", node, problem.values[node.data]) for node in used)
    return Switch(test, tuple(map(constant, times)), tuple(unchanged))
