"""The recurrence: one time step and the functional, in the form that every evaluator runs."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bitsde.compiler.dag import ordered
from bitsde.compiler.dates.grid import Grid
from bitsde.compiler.noise.laws import LAWS, Law
from bitsde.compiler.problem import MAX_NOISES, State
from bitsde.compiler.symbolic.graph import (
    ZERO,
    Node,
    apply,
    constant,
    exactly,
    parameter,
    substitute,
    value_of,
    variable,
)
from bitsde.compiler.symbolic.outputs import OUTPUT

# Names with a space cannot clash with a user's.
LEVEL = parameter("the level")
# The noise's weight: 1, or √½ where it is the sum of two fine increments.
NOISE_WEIGHT = parameter("the noise weight")
IS_COARSE = apply("lt", NOISE_WEIGHT, 1)  # under Scheme 1
CONTROL = variable("the control")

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

    @cached_property
    def node(self) -> Node:
        return variable(self.name)


@dataclass(frozen=True)
class Recurrence:
    """A path updates `variables` 2**level times, each time with a fresh value of each source.
    `laws` names theirs. The functional is then `payoff`, an expression of the variables, and of
    `OUTPUT` if there are several `outputs`.

    The levels start at `grid.level`. Those below `resolving_level` may miss a bump in `t`.
    `terms` are the path terms, in the order of their variables' numbers.
    For each jump that the payoff smooths, `widths` has the deviation and the gap.
    `draws` has the numbers of the sources that events read.
    `bumps` has each parameter whose derivative is a difference of paths, with its change.
    """

    variables: tuple[Variable, ...]
    payoff: Node
    laws: tuple[str, ...]
    grid: Grid
    resolving_level: int
    terms: tuple[Node, ...]
    has_strong_order_one: bool
    widths: tuple[tuple[Node, Node], ...] = ()
    outputs: int = 1
    draws: range = range(0)
    bumps: tuple[tuple[str, float], ...] = ()

    @property
    def output_numbers(self) -> np.ndarray:
        """The values of `OUTPUT` that give `payoff` a row for each output."""
        return np.arange(self.outputs, dtype=float)[:, None]

    def payoffs(self, inputs: Mapping[str, Any], paths: int) -> np.ndarray:
        """A row for each output, from the values of the parameters and the variables."""
        values = value_of(self.payoff, {**inputs, OUTPUT.data: self.output_numbers})
        return np.broadcast_to(values, (self.outputs, paths))

    def of_output(self, number: int) -> "Recurrence":
        if self.outputs == 1:
            return self
        payoff = substitute(self.payoff, {OUTPUT: constant(number)})
        return replace(self, variables=needed_by(payoff, self.variables), payoff=payoff, outputs=1)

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


def copy_of(
    recurrence: Recurrence, copied: Sequence[Variable], suffix: str, changes: Mapping[Node, Node]
) -> tuple[Node, list[Variable]]:
    """A second path, which has the `changes`: its functional, and its own `copied` variables."""
    copies = {**changes, **{variable(each.name): variable(each.name + suffix) for each in copied}}

    def copy(root: Node) -> Node:
        """Unlike `substitute`, this keeps the grouping that was chosen for the datapath."""
        for node in ordered([root]):
            if node not in copies and any(arg in copies for arg in node.args):
                data = node.data + suffix if node.op == "hold" else node.data
                copies[node] = exactly(node.op, *(copies.get(a, a) for a in node.args), data=data)
        return copies.get(root, root)

    def own(old: Variable) -> Variable:
        update = copy(old.update)
        if update == old.update and not old.follows:  # only its start has changed
            update = exactly("hold", *update.args, data=old.name + suffix)
        follows = old.follows and copy(old.follows)
        return replace(
            old, name=old.name + suffix, initial=copy(old.initial), update=update, follows=follows
        )

    return copy(recurrence.payoff), [*map(own, copied)]


def mapped(recurrence: Recurrence, new_for: Callable[[Node], Node | None]) -> Recurrence:
    """With each node that `new_for` has another for replaced, from the leaves up. The grouping
    stays."""
    new: dict[Node, Node] = {}

    def of(root: Node) -> Node:
        for node in (node for node in ordered([root]) if node not in new):
            args = tuple(new[arg] for arg in node.args)
            own = node if args == node.args else exactly(node.op, *args, data=node.data)
            new[node] = new_for(own) or own
        return new[root]

    variables = (
        replace(v, initial=of(v.initial), update=of(v.update), follows=v.follows and of(v.follows))
        for v in recurrence.variables
    )
    widths = tuple((of(width), of(gap)) for width, gap in recurrence.widths)
    return replace(
        recurrence, variables=tuple(variables), payoff=of(recurrence.payoff), widths=widths
    )


def needed_by(root: Node, variables: Sequence[Variable]) -> tuple[Variable, ...]:
    """Those of `variables` on which `root` depends, in this step or through earlier ones."""
    updates, reached, pending = {each.name: each.update for each in variables}, set(), [root]
    while pending:
        if (node := pending.pop()).digest not in reached:
            reached.add(node.digest)
            pending += (
                [updates[node.data]]
                if node.op == "variable" and node.data in updates
                else node.args
            )
    return tuple(each for each in variables if each.node.digest in reached)
