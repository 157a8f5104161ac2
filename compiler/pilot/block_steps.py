"""Runs a recurrence in NumPy, a block of steps at a time.

A call of NumPy costs about as much as a thousand operations on numbers. So only the nodes that feed
back into themselves are computed step by step. All others, such as the time, the tables of dates
and the path terms, are computed for the whole block at once.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial, reduce
from itertools import repeat
from typing import Any

import numpy as np

from bitsde.compiler.dag import ordered
from bitsde.compiler.stepping.recurrence import Recurrence, needed_by
from bitsde.compiler.symbolic.graph import Node, apply, evaluate, exactly, value_of, variable
from bitsde.compiler.symbolic.operations import OPERATIONS
from bitsde.compiler.symbolic.outputs import OUTPUT

from .roots import FLOAT_ROUND_OFF, cancelling_terms

Values = dict[Node, Any]


class BlockStepper:
    """Paths that start from the initial values. `inputs` are those of the uniform nodes.

    A value is a number, or an array that broadcasts to a row for each step and a column for each
    path. `carried` holds the variables' values after the steps taken so far.
    """

    def __init__(self, recurrence: Recurrence, inputs: Mapping[str, Any]) -> None:
        variables, self._output_numbers = recurrence.variables, recurrence.output_numbers
        self._steps = _simplified(recurrence.step_nodes)
        self._payoff = _simplified(ordered([recurrence.payoff]))
        self._nodes = ordered(self._steps.values())
        self._end_nodes = ordered(self._payoff.values())
        self._uniform = evaluate((n for n in self._nodes + self._end_nodes if n.uniform), inputs)
        self.carried = {variable(each.name): value_of(each.initial, inputs) for each in variables}
        # Variables that depend on one another form a loop, which comes after those that it needs.
        loops: dict[frozenset[str], dict[Node, Node]] = {}
        for each in variables:
            needed = frozenset(other.name for other in needed_by(variable(each.name), variables))
            loops.setdefault(needed, {})[variable(each.name)] = self._steps[each.update]
        self._loops = [_Loop(loops[needed]) for needed in sorted(loops, key=len)]

    def advance(self, noise: Values, steps: int) -> Values:
        """Take `steps` steps, and return the value of each of the step's nodes on each of them."""
        values = self._uniform | noise
        with np.errstate(all="ignore"):
            for loop in self._loops:
                _complete(values, loop.early)
                for own, history in loop.run(values, self.carried, steps).items():
                    values[own], self.carried[own] = history[:-1], history[-1]
            _complete(values, self._nodes)
        return {node: values[simple] for node, simple in self._steps.items()}

    def at_end(self, outputs: np.ndarray | None = None) -> Values:
        """The value of each of the functional's nodes, if the paths end here. It has a row for each
        output, unless `outputs` names one for each path."""
        values = self._uniform | self.carried
        values[OUTPUT] = self._output_numbers if outputs is None else outputs
        with np.errstate(all="ignore"):
            _complete(values, self._end_nodes)
        return {node: values[simple] for node, simple in self._payoff.items()}


class _Loop:
    """Variables that depend on one another. `early` are the nodes that do not depend on them."""

    def __init__(self, updates: Mapping[Node, Node]) -> None:
        self.updates, nodes, inside = updates, ordered(updates.values()), set(updates)
        for node in nodes:
            if not inside.isdisjoint(node.args):
                inside.add(node)
        self.early = [node for node in nodes if node not in inside]
        self.inner = [node for node in nodes if node in inside and node.args]
        read = [*(arg for node in self.inner for arg in node.args), *updates.values()]
        self.read = [node for node in dict.fromkeys(read) if node not in inside]
        places = {node: place for place, node in enumerate([*updates, *self.read, *self.inner])}
        self.program = [(_function(n), [places[arg] for arg in n.args]) for n in self.inner]
        self.results = [places[update] for update in updates.values()]

    def run(self, values: Values, carried: Values, steps: int) -> Values:
        """Each variable's values, from before the first step to after the last."""
        given = [carried[own] for own in self.updates] + [values[node] for node in self.read]
        paths = np.broadcast_shapes((1,), *(np.shape(each)[-1:] for each in given))
        state = [np.full(paths, carried[own], dtype=float) for own in self.updates]
        if self._accumulates():
            terms = np.vstack([state[0], np.broadcast_to(given[1], (steps, *paths))])
            return dict.fromkeys(self.updates, self.program[0][0].accumulate(terms))
        columns = [
            np.broadcast_to(each, (steps, *paths))
            if np.ndim(each) == 2
            else repeat(np.full(paths, each, dtype=float))
            for each in given[len(state) :]
        ]
        history = [state]
        for _, *row in zip(range(steps), *columns, strict=False):
            found = history[-1] + row
            fetch = found.__getitem__
            for function, places in self.program:
                found.append(function(*map(fetch, places)))
            history.append([*map(fetch, self.results)])
        return dict(zip(self.updates, map(np.array, zip(*history, strict=True)), strict=True))

    def _accumulates(self) -> bool:
        """Whether the loop is a running sum, product or extreme, which NumPy does in one call."""
        alone = len(self.updates) == len(self.inner) == len(self.read) == 1
        return alone and self.inner[0].op in ("add", "mul", "min", "max")


def _function(node: Node) -> Any:
    operation = OPERATIONS[node.op]
    table = np.array(node.data) if node.op == "table" else node.data
    return partial(operation.value, table=table) if operation.tabulated else operation.value


def _complete(values: Values, nodes: Iterable[Node]) -> None:
    for node in (node for node in nodes if node not in values):
        values[node] = _function(node)(*(values[arg] for arg in node.args))


def _simplified(nodes: Sequence[Node]) -> dict[Node, Node]:
    """For each of the `ordered` nodes, one with the same value in the fewest calls of NumPy."""
    new: dict[Node, Node] = {}
    for node in nodes:
        args = [new[arg] for arg in node.args]
        if node.op in ("hold", "given"):
            new[node] = args[-1]
        elif node.op == "advance":
            change = exactly("mul", args[1], apply("pow", 2, -args[2]))
            new[node] = exactly("add", args[0], change)
        else:
            if terms := cancelling_terms(node):
                args[-1] = _forgiven(args[-1], [new[each] for each in terms])
            new[node] = Node(node.op, tuple(args), node.data)
    return new


def _forgiven(difference: Node, terms: list[Node]) -> Node:
    """`difference`, or zero where only round-off makes it negative."""
    slack = reduce(Node.__add__, (apply("abs", each) for each in terms)) * FLOAT_ROUND_OFF
    return apply("max", difference, apply("min", exactly("add", difference, slack), 0))
