"""The table of path terms: `final`, `maximum` and the other ways to turn a path into a number.

Each term adds variables that follow the path step by step, so that no path is ever stored.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce

from bitsde.compiler.dag import ordered
from bitsde.compiler.problem import Problem
from bitsde.compiler.symbolic.graph import ONE, ZERO, Node, apply, exactly, variable

from .path import Path
from .recurrence import LEVEL, Variable, running_mean

Followed = tuple[Node, list[Variable]]  # a term's value after the last step, and what it needs


@dataclass(frozen=True, kw_only=True)
class PathTerm:
    """`follow` takes the path, a name for the term's variable, and the term's arguments."""

    arity: int
    follow: Callable[..., Followed]
    between_steps: bool = False  # whether it depends on what a path does between its grid points


def _final(path: Path, name: str, expression: Node) -> Followed:
    return path.at_end(expression), []


def _at(path: Path, name: str, expression: Node, date: Node) -> Followed:
    place = path.grid.places[date]
    if place in (0, 2**path.grid.level) or expression.uniform:
        return (path.at_end if place else path.at_start)(expression), []
    own, is_due = variable(name), path.after_step(path.grid.is_on([date]))
    latest = path.after_step(expression, only_if=is_due)
    return own, [Variable(name, ZERO, apply("select", is_due, latest, own), follows=latest)]


def _extreme(op: str, outwards: str, path: Path, name: str, expression: Node) -> Followed:
    watched = apply(outwards, expression, path.margin(expression))
    own, latest = variable(name), reduce(partial(apply, op), path.around_events(watched))
    if latest.uniform:
        return latest, []
    return own, [Variable(name, path.at_start(watched), apply(op, own, latest), follows=latest)]


def _average(path: Path, name: str, expression: Node) -> Followed:
    """The trapezoidal rule."""
    latest = path.after_step(expression)
    if latest.uniform:
        return latest, []
    if path.is_uneven:
        both_ends = exactly("add", path.step_begins(expression), path.step_ends(expression))
        return variable(name), [running_mean(name, 0.5 * both_ends * path.grid.weight)]
    # Where each step begins as the last one ended, the right ends and a correction are enough.
    ends = (path.at_start(expression) - path.at_end(expression)) * apply("pow", 2, -1 - LEVEL)
    return variable(name) + ends, [running_mean(name, latest)]


def _exit_time(path: Path, name: str, expression: Node, low: Node, high: Node) -> Followed:
    """The length of all steps that begin before the exit."""
    above = apply("lt", low, expression - path.margin(expression - low))
    within = above * apply("lt", expression + path.margin(expression - high), high)
    latest, pending = reduce(Node.__mul__, path.around_events(within)), variable(f"{name} pending")
    if latest.uniform:
        return latest * path.horizon, []
    inside = Variable(pending.data, path.at_start(within), exactly("mul", pending, latest), latest)
    share = variable(name)
    if path.grid.weight != ONE:  # a path that stays inside must give the horizon exactly
        share = apply("select", pending, ONE, share)
    return share * path.horizon, [inside, running_mean(name, pending * path.grid.weight)]


PATH_TERMS = {
    "final": PathTerm(arity=1, follow=_final),
    "at": PathTerm(arity=2, follow=_at),
    "maximum": PathTerm(arity=1, follow=partial(_extreme, "max", "add"), between_steps=True),
    "minimum": PathTerm(arity=1, follow=partial(_extreme, "min", "sub"), between_steps=True),
    "average": PathTerm(arity=1, follow=_average),
    "exit_time": PathTerm(arity=3, follow=_exit_time, between_steps=True),
}


def terms_of(value: Node) -> list[Node]:
    return [node for node in ordered([value]) if node.op in PATH_TERMS]


def watches_extremes(problem: Problem) -> bool:
    return any(PATH_TERMS[term.op].between_steps for term in terms_of(problem.value))
