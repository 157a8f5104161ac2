"""The recurrence: one time step and the functional, in the form that every evaluator runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from bitsde.compiler.dag import ordered
from bitsde.compiler.dates.grid import Grid
from bitsde.compiler.problem import MAX_NOISES, State
from bitsde.compiler.symbolic.graph import ZERO, Node, apply, parameter, variable

# Names with a space cannot clash with a user's.
LEVEL = parameter("the level")
# The noise's weight: 1, or √½ where it is the sum of two fine increments.
NOISE_WEIGHT = parameter("the noise weight")


def noise_name(index: int) -> str:
    return f"noise {index}"


def noise(index: int) -> Node:
    return variable(noise_name(index))


def early_noise(index: int) -> Node:
    """On the coarse path, the first of the two fine increments whose sum is `noise(index)`. On the
    fine path it is zero."""
    return noise(MAX_NOISES + index)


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

    @cached_property
    def noise_inputs(self) -> list[int]:
        """The indices of the Brownian motions, and then of the early noise that the step reads."""
        read = set(self.step_nodes)
        early = (MAX_NOISES + j for j in range(self.noises) if early_noise(j) in read)
        return [*range(self.noises), *early]

    def is_random(self, node: Node) -> bool:
        """Whether any noise reaches `node`, in this step or an earlier one."""
        sources = [node, *(each.update for each in needed_by(node, self.variables))]
        return not set(map(noise, self.noise_inputs)).isdisjoint(ordered(sources))


def running_mean(name: str, value: Node) -> Variable:
    """A variable that ends as the mean of `value` over the steps."""
    moved = apply("advance", variable(name), value, LEVEL)
    return Variable(name, ZERO, apply("hold", moved, data=name))


def carried(name: str, value: Node) -> Variable:
    """A variable that starts at zero, and keeps what `value` was on the last step."""
    is_held = value.op == "hold" and value.data == name
    return Variable(name, ZERO, value if is_held else apply("hold", value, data=name))


def needed_by(root: Node, variables: Sequence[Variable]) -> tuple[Variable, ...]:
    """Those of `variables` on which `root` depends, in this step or through earlier ones."""
    needed: list[Variable] = []
    while True:
        used = set(ordered([root, *(each.update for each in needed)]))
        wider = [each for each in variables if variable(each.name) in used]
        if len(wider) == len(needed):
            return tuple(needed)
        needed = wider
