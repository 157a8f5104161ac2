"""Guards: expressions that count only while a condition holds.

A datapath computes every expression on every step, also an event's new value while the event does
not fire. Such a value may well be undefined or out of range, and that must not count as a fault.
"""

from collections.abc import Iterable, Mapping
from itertools import permutations

from bitsde.compiler.dag import ordered

from .graph import ONE, ZERO, Node, apply, substitute
from .operations import OPERATIONS

_KEEPS_DEFINED = "keeps defined"


def guarded(condition: Node, expression: Node, values: Mapping[Node, Node]) -> Node:
    """`expression` with `values` put in, for a `select` that takes it only under `condition`."""
    operations = (n for n in ordered([expression]) if n.is_operation and not n.uniform)
    if any(OPERATIONS[node.op].domain or node.op == "exp" for node in operations):
        values = {leaf: apply("given", condition, value) for leaf, value in values.items()}
    return substitute(expression, values)


def chosen(condition: Node, first: Node, second: Node) -> Node:
    """`first` where the condition is not zero, and else `second`. On the side that is not chosen,
    each function gets an argument for which it is defined."""

    def defined(root: Node, *, is_first: bool) -> Node:
        outer, new = {root}, dict[Node, Node]()
        for node in reversed(nodes := ordered([root])):  # a path term's inside counts on every step
            outer.update(node.args if node in outer and node.is_operation else ())
        for node in (node for node in nodes if node in outer and node.is_operation):
            *args, last = (new.get(arg, arg) for arg in node.args)
            is_partial = OPERATIONS[node.op].domain or node.op == "exp"
            if is_partial and (condition.uniform or not last.uniform):
                sides = (last, ONE) if is_first else (ONE, last)
                last = apply("select", condition, *sides, data=_KEEPS_DEFINED)
            new[node] = apply(node.op, *args, last, data=node.data)
        return new.get(root, root)

    return apply(
        "select", condition, defined(first, is_first=True), defined(second, is_first=False)
    )


def keeping_defined(root: Node) -> set[Node]:
    """The nodes that `chosen` relies on. A method must not ask what `root` would be if they were
    otherwise."""
    return set(ordered(node.args[0] for node in ordered([root]) if node.data == _KEEPS_DEFINED))


def guards_of(nodes: Iterable[Node]) -> dict[Node, Node]:
    """For each of the `ordered` nodes that counts only under a condition, that condition."""
    guards: dict[Node, Node] = {}
    for node in nodes:
        if node.op == "given":
            guards[node] = node.args[0]
        for guard in (guards[arg] for arg in node.args if arg in guards):
            if node.op != "select" or node.args[0] != guard:
                guards.setdefault(node, guard)
    return guards


def power_guards(nodes: Iterable[Node]) -> set[Node]:
    """The tests x == 0 with which a power of x avoids log(0). They make it jump nowhere."""
    sums = (node.args[0] for node in nodes if node.op == "log" and node.args[0].op == "add")
    return {a for each in sums for a, b in permutations(each.args) if a == apply("eq", b, ZERO)}
