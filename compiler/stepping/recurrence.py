"""The recurrence: one time step and the functional, in the form that every evaluator runs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from bitsde.compiler.dag import ordered
from bitsde.compiler.dates.grid import Grid
from bitsde.compiler.noise.laws import LAWS, Law
from bitsde.compiler.problem import MAX_NOISES, State
from bitsde.compiler.symbolic.graph import ZERO, Node, apply, parameter, variable

# Names with a space cannot clash with a user's.
LEVEL = parameter("the level")
# The noise's weight: 1, or √½ where it is the sum of two fine increments.
NOISE_WEIGHT = parameter("the noise weight")
IS_COARSE = apply("lt", NOISE_WEIGHT, 1)  # under Scheme 1

# A step reads each source at its own index, and may read two more views of it at these offsets.
# `early_noise` and `swapped_noise` say what they are.
EARLY, SWAPPED = MAX_NOISES, 2 * MAX_NOISES

# The data of a comparison whose two outcomes agree where it turns, as long as its first argument,
# which is a width of the noise, is not zero.
SEAMLESS = "seamless"
# The data of a comparison that picks one of several ways to the same expectation.
FREE_CHOICE = "free choice"
# The data of a value that stands for a source. No parameter changes its law, so it has no slope.
AS_A_SOURCE = "as a source"

PathValues = tuple[tuple[str, float], ...]


def noise_name(index: int) -> str:
    return f"noise {index}"


def noise(index: int) -> Node:
    return variable(noise_name(index))


def if_coarse(coarse: Node, fine: Node) -> Node:
    return apply("select", IS_COARSE, coarse, fine)


def early_noise(index: int) -> Node:
    """On the coarse path, the source's value on the first of the two fine steps. On the fine path
    it is zero."""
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
    """A path updates `variables` 2**level times, each time with a fresh value of each source.
    `laws` names theirs. The functional is then `payoff`, an expression of the variables.

    The levels start at `grid.level`. Those below `resolving_level` may miss a bump in `t`.
    `terms` are the path terms, in the order of their variables' numbers.
    For each jump that the payoff smooths, `widths` has the deviation and the gap.
    """

    variables: tuple[Variable, ...]
    payoff: Node
    laws: tuple[str, ...]
    grid: Grid
    resolving_level: int
    terms: tuple[Node, ...]
    has_strong_order_one: bool
    widths: tuple[tuple[Node, Node], ...] = ()

    @property
    def noises(self) -> int:
        """The number of sources."""
        return len(self.laws)

    @cached_property
    def step_nodes(self) -> list[Node]:
        return ordered(each.update for each in self.variables)

    @cached_property
    def coarse_only(self) -> set[Node]:
        """The nodes of the step that no fine path needs."""
        needed = {each.update for each in self.variables}
        for node in reversed(self.step_nodes):
            if node in needed:
                is_a_switch = node.op == "select" and node.args[0] == IS_COARSE
                needed.update(node.args[2:] if is_a_switch else node.args)
        return set(self.step_nodes) - needed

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
        """The indices of the sources, and then of the other views that the step reads."""
        read = set(self.step_nodes)
        views = (offset + j for offset in (EARLY, SWAPPED) for j in range(self.noises))
        return [*range(self.noises), *(index for index in views if noise(index) in read)]

    @property
    def pilot_noises(self) -> list[int]:
        """The inputs that a pilot draws. `pilot_inputs` gives the others their values."""
        return [index for index in self.noise_inputs if index < SWAPPED]

    def pilot_inputs(self, drawn: Iterable[Any]) -> dict[str, Any]:
        """From normals. A pilot takes one step at a time, so its swapped noise is its own."""
        normals = zip(self.pilot_noises, drawn, strict=True)
        own = {index: self.law_of(index).of_normal(each) for index, each in normals}
        return {noise_name(index): own[index % SWAPPED] for index in self.noise_inputs}

    def law_of(self, index: int) -> Law:
        return LAWS[self.laws[index % MAX_NOISES]]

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
