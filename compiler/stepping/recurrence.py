"""The recurrence: one time step and the functional, in the form that every evaluator runs."""

from collections.abc import Sequence
from dataclasses import dataclass

from bitsde.compiler.dag import ordered
from bitsde.compiler.dates.grid import Grid
from bitsde.compiler.problem import State
from bitsde.compiler.symbolic.graph import ZERO, Node, apply, parameter, variable

# Names with a space cannot clash with a user's.
LEVEL = parameter("the level")
# The noise's weight: 1, or √½ where it is the sum of two fine increments.
NOISE_WEIGHT = parameter("the noise weight")


def noise_name(index: int) -> str:
    return f"noise {index}"


@dataclass(frozen=True)
class Variable:
    """A value that is carried from step to step.

    A variable that `follows` an expression, as a running maximum does, takes that expression's
    number format. Any other has a format of its own, and its `update` is a `hold` node.
    """

    name: str
    initial: Node
    update: Node
    follows: Node | None = None
    state: State | None = None  # the component of the SDE that it is, if any
    exact: tuple[int, int] | None = None  # of a counter: its largest value and its fraction bits


@dataclass(frozen=True)
class Recurrence:
    """A path updates `variables` 2**level times, each time with fresh noise of unit variance for
    each Brownian motion. Its functional is then `payoff`, an expression of the variables.

    The levels start at `grid.level`. Those below `resolving_level` may miss a bump in `t`.
    """

    variables: tuple[Variable, ...]
    payoff: Node
    noises: int
    grid: Grid
    resolving_level: int

    @property
    def step_nodes(self) -> list[Node]:
        return ordered(each.update for each in self.variables)

    def is_random(self, node: Node) -> bool:
        """Whether any noise reaches `node`, in this step or an earlier one."""
        sources = [node, *(each.update for each in needed_by(node, self.variables))]
        noise = {variable(noise_name(index)) for index in range(self.noises)}
        return not noise.isdisjoint(ordered(sources))


def running_mean(name: str, value: Node) -> Variable:
    """A variable that ends as the mean of `value` over the steps."""
    moved = apply("advance", variable(name), value, LEVEL)
    return Variable(name, ZERO, apply("hold", moved, data=name))


def needed_by(root: Node, variables: Sequence[Variable]) -> tuple[Variable, ...]:
    """Those of `variables` on which `root` depends, in this step or through earlier ones."""
    needed: list[Variable] = []
    while True:
        used = set(ordered([root, *(each.update for each in needed)]))
        wider = [each for each in variables if variable(each.name) in used]
        if len(wider) == len(needed):
            return tuple(needed)
        needed = wider
