"""The recurrence: one time step and the functional, in the form that every evaluator runs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from bitsde.compiler.dag import ordered
from bitsde.compiler.dates.grid import Grid
from bitsde.compiler.problem import MAX_NOISES, State
from bitsde.compiler.symbolic.graph import ZERO, Node, apply, parameter, variable

# Names with a space cannot clash with a user's.
LEVEL = parameter("the level")
# The noise's weight: 1, or √½ where it is the sum of two fine increments.
NOISE_WEIGHT = parameter("the noise weight")

# A step reads each Brownian motion at its own index, and may read two more views of it at these
# offsets. `early_noise` and `swapped_noise` say what they are.
EARLY, SWAPPED = MAX_NOISES, 2 * MAX_NOISES

# The data of a comparison whose two outcomes agree where it turns, as long as its first argument,
# which is a width of the noise, is not zero.
SEAMLESS = "seamless"

PathValues = tuple[tuple[str, float], ...]


def noise_name(index: int) -> str:
    return f"noise {index}"


def noise(index: int) -> Node:
    return variable(noise_name(index))


def early_noise(index: int) -> Node:
    """On the coarse path, the first of the two fine increments whose sum is `noise(index)`. On the
    fine path it is zero."""
    return noise(EARLY + index)


def swapped_noise(index: int) -> Node:
    """On the fine path, the other increment of the pair that a coarse step spans. On the coarse
    path, and on a path of one step, it is `noise(index)`."""
    return noise(SWAPPED + index)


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
    For each jump that the payoff smooths, `widths` has the deviation and the gap.
    """

    variables: tuple[Variable, ...]
    payoff: Node
    noises: int
    grid: Grid
    resolving_level: int
    widths: tuple[tuple[Node, Node], ...] = ()

    @cached_property
    def step_nodes(self) -> list[Node]:
        return ordered(each.update for each in self.variables)

    @cached_property
    def coefficients(self) -> list[Node]:
        """The uniform nodes that the paths and the functional read."""
        nodes = [*self.step_nodes, *ordered([self.payoff])]
        read = [arg for node in nodes if not node.uniform for arg in node.args]
        read += [self.payoff, *(each.initial for each in self.variables)]
        return [node for node in dict.fromkeys(read) if node.uniform]

    @cached_property
    def _path_parameters(self) -> set[str]:
        nodes = [*self.step_nodes, *ordered(each.initial for each in self.variables)]
        return {node.data for node in nodes if node.op == "parameter"}

    def path_values(self, values: Mapping[str, float]) -> PathValues:
        """Those of the parameters' `values` on which a path depends. The functional may read more,
        such as a strike. Pilot paths are kept under this key, so the points of a sweep share them.
        """
        return tuple(each for each in values.items() if each[0] in self._path_parameters)

    @cached_property
    def noise_inputs(self) -> list[int]:
        """The indices of the Brownian motions, and then of the other views that the step reads."""
        read = set(self.step_nodes)
        views = (offset + j for offset in (EARLY, SWAPPED) for j in range(self.noises))
        return [*range(self.noises), *(index for index in views if noise(index) in read)]

    @property
    def pilot_noises(self) -> list[int]:
        """The inputs that a pilot draws. `pilot_inputs` gives the others their values."""
        return [index for index in self.noise_inputs if index < SWAPPED]

    def pilot_inputs(self, drawn: Iterable[Any]) -> dict[str, Any]:
        """A pilot takes one step at a time, so its swapped noise is its own."""
        own = dict(zip(self.pilot_noises, drawn, strict=True))
        return {noise_name(index): own[index % SWAPPED] for index in self.noise_inputs}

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
