"""The table of path terms: `final`, `maximum` and the other ways to turn a path into a number.

Each term adds variables that follow the path step by step, so that no path is ever stored.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from bitsde.compiler.dag import ordered
from bitsde.compiler.problem import Problem
from bitsde.compiler.symbolic.graph import Node, apply, exactly, substitute, variable

from .recurrence import LEVEL, Variable, running_mean

Followed = tuple[Node, list[Variable]]  # a term's value after the last step, and what it needs


@dataclass(frozen=True)
class Path:
    """What a path term can ask about a path. `margin` says how far an expression is expected to go
    beyond its grid points between the steps; it is zero without the shift."""

    initial: dict[Node, Node]
    updates: dict[Node, Node]
    horizon: Node
    margin: Callable[[Node], Node]

    def at_start(self, expression: Node) -> Node:
        return substitute(expression, self.initial)

    def after_step(self, expression: Node) -> Node:
        return substitute(expression, self.updates)


@dataclass(frozen=True, kw_only=True)
class PathTerm:
    """`follow` takes the path, a name for the term's variable, and the term's arguments."""

    arity: int
    follow: Callable[..., Followed]
    between_steps: bool = False  # whether it depends on what a path does between its grid points


def _final(path: Path, name: str, expression: Node) -> Followed:
    return expression, []


def _extreme(op: str, outwards: str, path: Path, name: str, expression: Node) -> Followed:
    watched = apply(outwards, expression, path.margin(expression))
    own, latest = variable(name), path.after_step(watched)
    if latest.uniform:
        return latest, []
    return own, [Variable(name, path.at_start(watched), apply(op, own, latest), follows=latest)]


def _average(path: Path, name: str, expression: Node) -> Followed:
    """The trapezoidal rule: the mean over the steps' right ends, corrected at both ends."""
    latest = path.after_step(expression)
    if latest.uniform:
        return latest, []
    ends = (path.at_start(expression) - expression) * apply("pow", 2, -1 - LEVEL)
    return variable(name) + ends, [running_mean(name, latest)]


def _exit_time(path: Path, name: str, expression: Node, low: Node, high: Node) -> Followed:
    """The horizon, times the share of the steps that begin before the exit."""
    above = apply("lt", low, expression - path.margin(expression - low))
    within = above * apply("lt", expression + path.margin(expression - high), high)
    latest, pending = path.after_step(within), variable(f"{name} pending")
    if latest.uniform:
        return latest * path.horizon, []
    inside = Variable(pending.data, path.at_start(within), exactly("mul", pending, latest), latest)
    return variable(name) * path.horizon, [inside, running_mean(name, pending)]


PATH_TERMS = {
    "final": PathTerm(arity=1, follow=_final),
    "maximum": PathTerm(arity=1, follow=partial(_extreme, "max", "add"), between_steps=True),
    "minimum": PathTerm(arity=1, follow=partial(_extreme, "min", "sub"), between_steps=True),
    "average": PathTerm(arity=1, follow=_average),
    "exit_time": PathTerm(arity=3, follow=_exit_time, between_steps=True),
}


def terms_of(value: Node) -> list[Node]:
    return [node for node in ordered([value]) if node.op in PATH_TERMS]


def watches_extremes(problem: Problem) -> bool:
    return any(PATH_TERMS[term.op].between_steps for term in terms_of(problem.value))
