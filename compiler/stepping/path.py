"""A path as its path terms see it: the value of any expression at the moments of a step."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from bitsde.compiler.dates.grid import Grid
from bitsde.compiler.symbolic.graph import ONE, Node, substitute
from bitsde.compiler.symbolic.guards import guarded

from .bridging.bridges import Bridges
from .crossings import Crossings

Moment = Mapping[Node, Node]  # the values of the states, of `t` and of the clock


@dataclass(frozen=True)
class Path:
    """`margin` says how far an expression is expected to go beyond its grid points between them. It
    is zero without the shift. The shift and the bridges apply where `crossings` allows.

    `touched` takes a path term and an expression, and gives the expression's values at the walls
    and folds that a step has passed, as far as they matter to the term."""

    grid: Grid
    horizon: Node
    margin: Callable[[Node], Node]
    start: Moment
    current: Moment  # where a step begins
    before_events: Moment  # where it ends; the clock is still the step's own
    after_events: Moment
    end: Moment
    has_events: bool
    bridges: Bridges | None
    crossings: Crossings
    touched: Callable[[Node, Node], list[Node]]

    @property
    def is_uneven(self) -> bool:
        """Whether steps differ in length, or anything can jump from one step to the next."""
        return self.has_events or bool(self.grid.during) or self.grid.weight != ONE

    def at_start(self, expression: Node) -> Node:
        return substitute(self._on_points(expression), self.start)

    def at_end(self, expression: Node) -> Node:
        return substitute(self._on_points(expression), self.end)

    def step_begins(self, expression: Node) -> Node:
        return substitute(substitute(expression, self.grid.during), self.current)

    def step_ends(self, expression: Node) -> Node:
        """Just before the grid point, and so before its events."""
        return substitute(substitute(expression, self.grid.during), self.before_events)

    def after_step(self, expression: Node, only_if: Node = ONE) -> Node:
        """On the grid point, after its events. The value is needed `only_if` that holds."""
        return guarded(only_if, self._on_points(expression), self.after_events)

    def seen_by(self, term: Node, expression: Node) -> list[Node]:
        """The values that a step shows to `term`: the one after the step, the one before its events
        if those can change it, and those that it touched on the way."""
        latest, earlier = self.after_step(expression), self.step_ends(expression)
        ends = [latest, earlier] if self.has_events and earlier != latest else [latest]
        return ends + self.touched(term, expression)

    def _on_points(self, expression: Node) -> Node:
        return substitute(expression, self.grid.on_points)
