"""The expression graph over real numbers: the one description that feeds every evaluator."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from bitsde.compiler.dag import Vertex, ordered

from .intervals import Interval
from .operations import OPERATIONS

_LARGEST_UNROLLED_POWER = 64


@dataclass(frozen=True, eq=False, repr=False)
class Node(Vertex):
    """A real expression: a constant, a parameter, a variable, an operation or a path term.

    It is `uniform` if all paths and steps of a job share its value. The host computes those nodes.
    """

    uniform: bool = field(init=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        from_arguments = self.op in OPERATIONS and self.op != "hold"
        uniform = from_arguments and all(arg.uniform for arg in self.args)
        object.__setattr__(self, "uniform", uniform or self.op in ("constant", "parameter"))

    @property
    def is_operation(self) -> bool:
        """Leaves and path terms are not."""
        return self.op in OPERATIONS

    def __add__(self, other: Node | float) -> Node:
        return apply("add", self, other)

    def __sub__(self, other: Node | float) -> Node:
        return apply("sub", self, other)

    def __rsub__(self, other: float) -> Node:
        return apply("sub", other, self)

    def __mul__(self, other: Node | float) -> Node:
        return apply("mul", self, other)

    def __truediv__(self, other: Node | float) -> Node:
        return apply("div", self, other)

    def __neg__(self) -> Node:
        return self * -1.0

    __radd__ = __add__
    __rmul__ = __mul__


def constant(value: float) -> Node:
    return Node("constant", (), float(value) + 0.0)  # adding 0.0 turns −0.0 into 0.0


def parameter(name: str) -> Node:
    return Node("parameter", (), name)


def variable(name: str) -> Node:
    return Node("variable", (), name)


def as_node(value: Node | float) -> Node:
    return value if isinstance(value, Node) else constant(value)


ZERO, ONE = constant(0), constant(1)


def apply(op: str, *operands: Node | float, data: Any = None) -> Node:
    """The node for `op`, simplified. Uniform factors gather in one, which the host works out."""
    args = tuple(map(as_node, operands))
    if op in OPERATIONS and op != "hold" and all(arg.op == "constant" for arg in args):
        with np.errstate(all="ignore"):
            value = OPERATIONS[op].value(
                *(np.float64(arg.data) for arg in args), **_table(op, data)
            )
        if np.isfinite(value):
            return constant(value)
    match op, args:
        case "add" | "sub", (left, right) if right == ZERO:
            return left
        case "add", (left, right) if left == ZERO:
            return right
        case "add" | "sub", (left, right) if not left.uniform and not right.uniform:
            (left_scale, rest), (right_scale, other_rest) = split(left), split(right)
            if rest == other_rest:
                return apply(op, left_scale, right_scale) * rest
        case "mul", (left, right):
            (left_scale, left), (right_scale, right) = split(left), split(right)
            return _product(_product(left_scale, right_scale), _product(left, right))
        case "div", (left, right) if right.uniform and not left.uniform:
            return left * apply("div", ONE, right)
        case "select", (condition, chosen, otherwise) if condition.op == "constant":
            return chosen if condition.data else otherwise
        case "select", (_, chosen, otherwise) if chosen == otherwise:
            return chosen
        case "given", (condition, value) if condition.op == "constant" or value.uniform:
            return value
        case "pow", (base, exponent) if not (base.uniform and exponent.uniform):
            return _power(base, exponent)
    return exactly(op, *args, data=data)


def _table(op: str, data: Any) -> dict[str, Any]:
    return {"table": data} if OPERATIONS[op].tabulated else {}


def exactly(op: str, *args: Node, data: Any = None) -> Node:
    """The node for `op` with no regrouping, for callers that chose the grouping themselves."""
    if op in OPERATIONS and OPERATIONS[op].commutative:
        args = tuple(sorted(args, key=lambda arg: (not arg.uniform, arg.digest)))
    return Node(op, args, data)


def split(node: Node) -> tuple[Node, Node]:
    """`node` as its uniform factor and the rest."""
    if node.uniform:
        return node, ONE
    if node.op == "mul" and node.args[0].uniform:
        return node.args[0], node.args[1]
    return ONE, node


def _product(left: Node, right: Node) -> Node:
    if ZERO in (left, right):
        return ZERO
    if ONE in (left, right):
        return right if left == ONE else left
    if left.op == right.op == "constant":
        return constant(left.data * right.data)
    return exactly("mul", left, right)


def _power(base: Node, exponent: Node) -> Node:
    """A power in terms of the operations that the datapath has."""
    if base.uniform:
        return apply("exp", exponent * apply("log", base))
    if exponent.op == "constant":
        power = exponent.data
        if power < 0 and not (2 * power).is_integer():
            return apply("exp", exponent * apply("log", base))
        if power < 0:
            return ONE / _power(base, constant(-power))
        if power in (0, 0.5, 1):
            return {0: ONE, 0.5: apply("sqrt", base), 1: base}[power]
        if (2 * power).is_integer() and power <= _LARGEST_UNROLLED_POWER:
            part = max(1, power // 2)
            return _power(base, constant(part)) * _power(base, constant(power - part))
    at_zero = apply("eq", base, ZERO)  # 0**p is 0, although log(0) is undefined
    return (1 - at_zero) * apply("exp", exponent * apply("log", base + at_zero))


def substitute(root: Node, replacements: Mapping[Node, Node]) -> Node:
    """`root` with some of its nodes replaced, and simplified again."""
    new: dict[Node, Node] = {}
    for node in ordered([root]):
        args = tuple(new[arg] for arg in node.args)
        if node in replacements:
            new[node] = replacements[node]
        else:
            new[node] = node if args == node.args else apply(node.op, *args, data=node.data)
    return new[root]


def evaluate(
    nodes: Iterable[Node], inputs: Mapping[str, Any], known: dict[Node, Any] | None = None
) -> dict[Node, Any]:
    """The float64 values of `nodes`, which are `ordered` unless their arguments are `known`. Inputs
    are numbers or arrays."""
    values = dict(known or {})
    with np.errstate(all="ignore"):
        for node in nodes:
            if node.args:
                args = (values[arg] for arg in node.args)
                values[node] = OPERATIONS[node.op].value(*args, **_table(node.op, node.data))
            else:
                values[node] = node.data if node.op == "constant" else inputs[node.data]
    return values


def value_of(node: Node, inputs: Mapping[str, Any]) -> Any:
    return evaluate(_under(node), inputs)[node]


@lru_cache(maxsize=1024)
def _under(node: Node) -> list[Node]:
    return ordered([node])


def enclosure(root: Node, inputs: Mapping[str, Interval]) -> Interval:
    """An interval that holds every value of `root` for inputs within their intervals."""
    found: dict[Node, Interval] = {}
    with np.errstate(all="ignore"):
        for node in ordered([root]):
            if node.args:
                args = (found[arg] for arg in node.args)
                found[node] = OPERATIONS[node.op].interval(*args, **_table(node.op, node.data))
            else:
                found[node] = (node.data,) * 2 if node.op == "constant" else inputs[node.data]
    return found[root]


def describe(node: Node, depth: int = 4, names: Mapping[Node, str] | None = None) -> str:
    """`node` as a formula for messages, cut off at `depth` and at the nodes that have `names`."""
    names = names or {}
    if node in names:
        return names[node]
    if node.op == "constant":
        return f"{node.data:g}"
    if not node.args or node.op == "hold":
        return str(node.data)
    if node.op == "given":
        return describe(node.args[1], depth, names)
    if depth == 0:
        return "…"
    texts = [describe(arg, depth - 1, names) for arg in node.args]
    if not _symbol(node):
        return f"{node.data.name if node.op == 'tabulated' else node.op}({', '.join(texts)})"
    bracketed = (
        f"({text})" if _symbol(arg) and arg not in names else text
        for arg, text in zip(node.args, texts, strict=True)
    )
    return f" {_symbol(node)} ".join(bracketed)


def _symbol(node: Node) -> str | None:
    return OPERATIONS[node.op].symbol if node.is_operation else None
