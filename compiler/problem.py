"""A stochastic differential equation and a functional of its paths."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Real

import numpy as np

from bitsde.base.exceptions import InputError
from bitsde.base.spelling import canonical, suggestion
from bitsde.compiler.symbolic.graph import ZERO, Node, describe, evaluate, value_of, variable

from .dag import ordered

MAX_MOTIONS = 32
MAX_NOISES = 64  # the Brownian motions, the draws of events and that of the bridges
TIME = variable("t")
DEFAULT_RANGE = 0.5  # a parameter with no stated range may move by this share of its value
NO_WALL = 1e30  # a wall at this distance stands for none
_FAR = 1e18
_ROUND_OFF = 1e-9


@dataclass(frozen=True)
class Parameter:
    """A run-time number. Formats follow `nominal` and the range, so `value` may change freely."""

    name: str
    value: float
    nominal: float
    low: float
    high: float

    @classmethod
    def around(cls, name: str, value: float) -> "Parameter":
        reach = DEFAULT_RANGE * abs(value)
        return cls(name, value, value, value - reach, value + reach)

    def holds(self, value: float) -> bool:
        return self.low <= value <= self.high


@dataclass(frozen=True)
class State:
    """One component: d state = drift dt + Σ diffusion[j] dW[j]."""

    name: str
    initial: Node
    drift: Node
    diffusion: tuple[Node, ...]
    boundary: str  # none, positive, absolute, reflect, truncate or absorb
    walls: tuple[Node, ...]  # the lower and the upper one, for the last three boundaries
    range: tuple[float, float] | None
    # If it has one, it stands for the logarithm of the user's state over that unit.
    log_unit: Node | None = field(default=None, repr=False)

    @property
    def takes_steps(self) -> bool:
        """Whether it has a drift or noise. Otherwise only events move it."""
        return {self.drift, *self.diffusion} != {ZERO}

    @property
    def near_walls(self) -> tuple[Node | None, Node | None]:
        """The lower and the upper wall of any boundary, or None for a side that has none."""
        if self.boundary in ("positive", "absolute"):
            return ZERO, None
        low, high = [wall if is_near(wall) else None for wall in self.walls] or (None, None)
        return low, high


def is_near(wall: Node) -> bool:
    return wall.op != "constant" or abs(wall.data) < _FAR


@dataclass(frozen=True)
class Event:
    """Gives states new values, all worked out from the old ones. It acts on its `dates`, or at each
    multiple of its `period`, or at each grid point where its `condition` is not zero."""

    name: str  # for messages
    assignments: tuple[tuple[str, Node], ...]
    dates: tuple[Node, ...] = ()
    period: Node | None = None
    condition: Node | None = None

    @property
    def expressions(self) -> list[Node]:
        """Those that are evaluated along the path."""
        return [*(value for _, value in self.assignments), *filter(None, [self.condition])]


@dataclass(frozen=True)
class Jump(Event):
    """An event that acts at random times, `rate` times in a unit of time on average."""

    rate: Node = ZERO

    @property
    def expressions(self) -> list[Node]:
        return [*super().expressions, self.rate]


@dataclass(frozen=True)
class Start(Event):
    """Gives states their random initial values. Their own `initial` is then a usual one."""


def draw(number: int) -> Node:
    """In an event's new values, a random number whose law the problem's `draws` has."""
    return variable(f"draw {number}")


@dataclass(frozen=True)
class Output:
    """One of the numbers that a path gives: that of the table `name` at these `over` values."""

    name: str
    over: tuple[tuple[str, float], ...] = ()


@dataclass(frozen=True, repr=False)
class Problem:
    """An SDE and a functional. Make one with `bitsde.load`.

    `statement` has its equations as its file words them, and `origin` is the built-in name or the
    path by which it was loaded. The drifts are those of its `calculus`. `value` gives all of its
    `outputs`, as an expression of their number.
    """

    name: str
    duration: Node  # the horizon, as an expression of the parameters
    parameters: tuple[Parameter, ...]
    states: tuple[State, ...]
    value: Node
    exact: float | None = None
    title: str = ""
    events: tuple[Event, ...] = ()
    statement: tuple[str, ...] = field(default=(), compare=False)
    origin: str = field(default="", compare=False)
    calculus: str = "ito"
    outputs: tuple[Output, ...] = (Output("value"),)
    draws: tuple[str, ...] = ()
    correlation: tuple[tuple[Node, ...], ...] = ()  # as given; the diffusions have it built in

    def __repr__(self) -> str:
        return f"<Problem {self.name}: {'; '.join(self.statement)}>"

    @property
    def expressions(self) -> list[Node]:
        """The functional, and all that is evaluated along the path."""
        coefficients = (node for each in self.states for node in (each.drift, *each.diffusion))
        return [self.value, *coefficients, *(n for each in self.events for n in each.expressions)]

    @property
    def value_key(self) -> str:
        """Where its file has the functional, for messages."""
        return "functional.value" if self.outputs == Problem.outputs else "output"

    @property
    def has_random_events(self) -> bool:
        return bool(self.draws) or any(isinstance(each, Jump) for each in self.events)

    @property
    def has_tables(self) -> bool:
        return any(node.op == "tabulated" for node in ordered(self.expressions))

    @property
    def set_by_events(self) -> set[str]:
        return {name for event in self.events for name, _ in event.assignments}

    @property
    def horizon(self) -> float:
        return float(value_of(self.duration, self.values))

    @property
    def noises(self) -> int:
        """The number of Brownian motions."""
        return len(self.states[0].diffusion)

    @property
    def values(self) -> dict[str, float]:
        return {parameter.name: parameter.value for parameter in self.parameters}

    def with_values(self, values: Mapping[str, float]) -> "Problem":
        """The problem with other parameter values, and so with no known exact value.

        A value outside its parameter's range moves the range, which calls for another core.
        """
        parameters = {parameter.name: parameter for parameter in self.parameters}
        for key, value in values.items():
            name = canonical(str(key))
            if name not in parameters:
                raise InputError(f"unknown parameter '{name}'; {suggestion(name, parameters)}")
            if not isinstance(value, Real) or not math.isfinite(value):
                raise InputError(f"parameter '{name}' must be a finite number, not {value!r}")
            if parameters[name].holds(value):
                parameters[name] = replace(parameters[name], value=float(value))
            else:
                parameters[name] = Parameter.around(name, float(value))
        changed = tuple(parameters.values())
        return self if changed == self.parameters else replace(self, parameters=changed, exact=None)


def check_values(problem: Problem) -> None:
    """Refuse a problem whose parameter values make it undefined."""
    places = {"horizon": [problem.duration], problem.value_key: [problem.value]}
    places["correlation"] = [each for row in problem.correlation for each in row]
    for state in problem.states:
        roots = [state.initial, state.drift, *state.diffusion, *state.walls]
        places[f"state.{state.name}"] = roots
    for event in problem.events:
        places[event.name] = [*event.expressions, *event.dates, *filter(None, [event.period])]
    for place, roots in places.items():
        uniform = (node for node in ordered(roots) if node.uniform)
        for node, value in evaluate(uniform, problem.values).items():
            if not math.isfinite(value):
                cause = "divides by zero" if node.op == "div" else "is undefined or too large"
                raise InputError(f"{place}: {describe(node)} {cause}")
    if problem.correlation:
        _check_correlation(
            np.array([[value_of(x, problem.values) for x in row] for row in problem.correlation])
        )
    for event in (each for each in problem.events if isinstance(each, Jump) and each.rate.uniform):
        if (rate := value_of(event.rate, problem.values)) < 0:
            raise InputError(f"{event.name}.rate: must not be negative, but is {rate:g}")
    if problem.horizon <= 0:
        raise InputError(f"horizon: must be positive, not {problem.horizon:g}")
    for state in problem.states:
        initial = value_of(state.initial, problem.values)
        walls = [value_of(wall, problem.values) for wall in state.walls]
        if walls and walls[0] >= walls[1]:
            raise InputError(f"state.{state.name}.boundary: the lower wall must come first")
        half_line = (0, math.inf) if state.boundary in ("positive", "absolute") else None
        for what, bounds in (("boundary", walls or half_line), ("range", state.range)):
            if bounds and not bounds[0] <= initial <= bounds[1]:
                raise InputError(
                    f"state.{state.name}.initial: {initial:g} lies outside the {what}, "
                    f"[{bounds[0]:g}, {bounds[1]:g}]"
                )


def _check_correlation(matrix: np.ndarray) -> None:
    for row in np.flatnonzero(abs(matrix.diagonal() - 1) > _ROUND_OFF):
        raise InputError(
            f"correlation: row {row + 1} has {matrix[row, row]:g} on the diagonal, not 1"
        )
    for row, column in np.argwhere(abs(matrix - matrix.T) > _ROUND_OFF):
        raise InputError(
            f"correlation: it is not symmetric, as row {row + 1}, column {column + 1} has "
            f"{matrix[row, column]:g} and its mirror image {matrix[column, row]:g}"
        )
    if (least := np.linalg.eigvalsh(matrix)[0]) < -_ROUND_OFF:
        raise InputError(
            f"correlation: it is not positive semi-definite, as it has the eigenvalue {least:.3g}; "
            "no Brownian motions have these correlations"
        )
