"""Guards: expressions that count only while a condition holds.

A datapath computes every expression on every step, also an event's new value while the event does
not fire. Such a value may well be undefined or out of range, and that must not count as a fault.
"""

from collections.abc import Iterable, Mapping
from itertools import permutations

from bitsde.compiler.dag import ordered

from .graph import ZERO, Node, apply, substitute
from .operations import OPERATIONS


def guarded(condition: Node, expression: Node, values: Mapping[Node, Node]) -> Node:
    """`expression` with `values` put in, for a `select` that takes it only under `condition`."""
    operations = (n for n in ordered([expression]) if n.is_operation and not n.uniform)
    if any(OPERATIONS[node.op].domain or node.op == "exp" for node in operations):
        values = {leaf: apply("given", condition, value) for leaf, value in values.items()}
    return substitute(expression, values)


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
