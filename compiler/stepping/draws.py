"""The random draws of events, each of which is a source of its own after the Brownian motions.

An event with a rate acts on a step of length h if E < rate·h, for a standard exponential E. A
coarse step takes 2·min(E₁, E₂) of its two fine steps, which is such an exponential again, and the
other draws of the fine step that has the minimum. So it has the law of a fine step of the level
below, and nearly always the same jumps as the fine path. Other events take the draws of the step
that ends with the coarse one, and at the start those of the first step.
"""

from dataclasses import replace

from bitsde.base.exceptions import InputError
from bitsde.compiler.dag import ordered
from bitsde.compiler.dates.grid import Grid
from bitsde.compiler.problem import MAX_NOISES, Event, Jump, Problem, Start, draw
from bitsde.compiler.symbolic.graph import ONE, ZERO, Node, apply, exactly, variable

from .recurrence import (
    IS_COARSE,
    Recurrence,
    Variable,
    carried,
    early_noise,
    if_coarse,
    mapped,
    noise,
)

_FIRST = variable("the first step")


class Sources:
    """`laws` has those of the Brownian motions and of the draws."""

    def __init__(self, problem: Problem, grid: Grid) -> None:
        self.laws = ["normal"] * problem.noises
        self._numbers: dict[tuple[Node | str, bool], int] = {}  # also by whether it is at the start
        for event in problem.events:
            read = set(ordered(event.expressions))
            own: dict[Node | str, str] = {
                draw(n): x for n, x in enumerate(problem.draws) if draw(n) in read
            }
            if isinstance(event, Jump):
                own[event.name] = "exponential"
            may_start = bool(event.condition) or any(not grid.places[date] for date in event.dates)
            for at_start in [True] if isinstance(event, Start) else [False, True][: 1 + may_start]:
                for key, law in own.items():
                    self._numbers[key, at_start] = len(self.laws)
                    self.laws.append(law)
        if len(self.laws) >= MAX_NOISES:
            raise InputError(
                f"a problem may have {MAX_NOISES - 1} Brownian motions, rates and draws "
                f"together, and this has {len(self.laws)}"
            )

    def exponential(self, event: Jump) -> Node:
        early, late = self._fine_values(self._numbers[event.name, False])
        return if_coarse(2 * apply("min", early, late), late)

    def values(self, event: Event, *, at_start: bool) -> dict[Node, Node]:
        """Of the draws that `event` may read."""
        takes_the_early = ONE if at_start else ZERO
        if isinstance(event, Jump):
            takes_the_early = apply("lt", *self._fine_values(self._numbers[event.name, False]))
        return {
            key: if_coarse(apply("select", takes_the_early, *self._fine_values(n)), noise(n))
            for (key, starts), n in self._numbers.items()
            if starts == at_start and isinstance(key, Node)
        }

    def _fine_values(self, source: int) -> tuple[Node, Node]:
        """As a coarse step sees them. It gets the sum of two normals, or the second exponential."""
        early, own = early_noise(source), noise(source)
        return early, exactly("sub", own, early) if self.laws[source] == "normal" else own


def with_drawn_starts(recurrence: Recurrence) -> Recurrence:
    """A variable starts from a register. So one whose start is random takes that on its first step,
    and the functional gets a variable for each draw that it reads."""
    drawn = {variable(v.name): v for v in recurrence.variables if not v.initial.uniform}
    read = [n for n in ordered([recurrence.payoff]) if n.op == "select" and n.args[0] == IS_COARSE]
    kept = {n: variable(f"start {number}") for number, n in enumerate(read) if _is_a_draw(n)}
    if not drawn and not kept:
        return recurrence

    def from_the_first(own: Node, start: Node) -> Node:
        return apply("hold", apply("select", _FIRST, start, own), data=own.data)

    def settled(old: Variable) -> Variable:
        if variable(old.name) not in drawn:
            return old
        start = old.state.initial if old.state else ZERO
        return replace(
            old, initial=start, update=carried(old.name, old.update).update, follows=None
        )

    starts = {own: from_the_first(own, each.initial) for own, each in drawn.items()}
    steps = mapped(recurrence, lambda node: starts.get(node))
    added = [Variable(own.data, ZERO, from_the_first(own, node)) for node, own in kept.items()]
    added.append(Variable(_FIRST.data, ONE, apply("hold", ZERO, data=_FIRST.data), exact=(1, 0)))
    payoff = mapped(recurrence, kept.get).payoff
    return replace(recurrence, variables=(*map(settled, steps.variables), *added), payoff=payoff)


def _is_a_draw(choice: Node) -> bool:
    return choice.args[2].op == "variable" and choice.args[2].data.startswith("noise ")
