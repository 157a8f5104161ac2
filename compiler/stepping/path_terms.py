"""The table of path terms: `final`, `maximum` and the other ways to turn a path into a number.

Each term adds variables that follow the path step by step, so that no path is ever stored.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce

from bitsde.compiler.dag import ordered
from bitsde.compiler.dates.grid import CLOCK
from bitsde.compiler.symbolic.graph import (
    ONE,
    ZERO,
    Node,
    apply,
    exactly,
    variable,
)

from .bridging.bridges import gaps_to
from .bridging.coupling import ON_THE_GRID
from .path import Path
from .recurrence import LEVEL, Variable, carried, running_mean

Followed = tuple[Node, list[Variable]]  # a term's value after the last step, and what it needs

_DIRECTIONS = {"maximum": ("max", "min", "add", -1), "minimum": ("min", "max", "sub", 1)}


@dataclass(frozen=True, kw_only=True)
class PathTerm:
    """`follow` takes the path, a name for the term's variable, and the term's arguments."""

    arity: int
    follow: Callable[..., Followed]
    has_a_window: bool = False  # whether two more arguments may limit it to a span of time
    function: bool = True  # whether a problem file may call it by name


def _final(path: Path, name: str, expression: Node) -> Followed:
    return path.at_end(expression), []


def _at(path: Path, name: str, expression: Node, date: Node) -> Followed:
    place = path.grid.places[date]
    if place in (0, 2**path.grid.level) or expression.uniform:
        return (path.at_end if place else path.at_start)(expression), []
    own, is_due = variable(name), path.after_step(path.grid.is_on([date]))
    latest = path.after_step(expression, only_if=is_due)
    return own, [Variable(name, ZERO, apply("select", is_due, latest, own), follows=latest)]


def _extreme(term: str, path: Path, name: str, expression: Node, *window: Node) -> Followed:
    op, inwards, outwards, sign = _DIRECTIONS[term]
    own, whole = variable(name), apply(term, expression, *window)
    is_treated, wall = whole in path.crossings.extremes, path.crossings.extremes.get(whole)

    def clipped(value: Node) -> Node:
        return apply(inwards, value, wall) if wall else value

    margin = path.margin(expression) if is_treated else ZERO
    watched = expression if margin == ZERO else clipped(apply(outwards, expression, margin))
    latest = reduce(partial(apply, op), path.seen_by(whole, watched))
    if latest.uniform:
        return latest, []
    start, record = path.at_start(watched), variable(name + ON_THE_GRID)
    on_the_grid = replace(carried(record.data, apply(op, record, latest)), initial=start)
    if path.bridges and is_treated:
        between = sign * path.bridges.minimum(sign * expression, path.step_ends)
        latest = apply(op, latest, clipped(between))
    update = apply(op, own, latest)
    if window:
        begins, fresh = path.after_step(path.grid.is_on(window[:1])), path.after_step(watched)
        is_open = apply("lt", CLOCK, path.grid.places[window[1]])

        def within(new: Node, old: Node) -> Node:
            return apply("select", begins, fresh, apply("select", is_open, new, old))

        latest = apply("select", begins, fresh, latest)
        update = within(apply(op, own, latest), own)
        kept = carried(record.data, within(on_the_grid.update.args[0], record))
        on_the_grid = replace(kept, initial=start)
    return own, [Variable(name, start, update, follows=latest), on_the_grid]


def _average(path: Path, name: str, expression: Node) -> Followed:
    """The trapezoidal rule."""
    latest = path.after_step(expression)
    if latest.uniform:
        return latest, []
    excess = ZERO
    if path.bridges and path.bridges.for_a_mean:
        excess = path.bridges.mean_above_chord(expression)
    if path.is_uneven or excess != ZERO:
        both_ends = exactly("add", path.step_begins(expression), path.step_ends(expression))
        return variable(name), [running_mean(name, (0.5 * both_ends + excess) * path.grid.weight)]
    # Where each step begins as the last one ended, the right ends and a correction are enough.
    ends = (path.at_start(expression) - path.at_end(expression)) * apply("pow", 2, -1 - LEVEL)
    return variable(name) + ends, [running_mean(name, latest)]


def _exit_time(path: Path, name: str, expression: Node, low: Node, high: Node) -> Followed:
    """The length of all steps that begin before the exit."""
    shifted = path.crossings.gaps | path.crossings.out_of_reach
    lower = path.margin(expression - low) if expression - low in shifted else ZERO
    upper = path.margin(expression - high) if high - expression in shifted else ZERO
    within = apply("lt", low, expression - lower) * apply("lt", expression + upper, high)
    seen = path.seen_by(apply("exit_time", expression, low, high), within)
    latest, pending = reduce(Node.__mul__, seen), variable(f"{name} pending")
    if latest.uniform:
        return latest * path.horizon, []
    if path.bridges:
        gaps = [gap for gap in gaps_to(expression, low, high) if gap in path.crossings.gaps]
        latest *= path.bridges.stays_positive(tuple(gaps), path.step_ends)
    inside = Variable(pending.data, path.at_start(within), exactly("mul", pending, latest), latest)
    share = variable(name)
    if path.grid.weight != ONE:  # a path that stays inside must give the horizon exactly
        share = apply("select", pending, ONE, share)
    return share * path.horizon, [inside, running_mean(name, pending * path.grid.weight)]


def _stays_positive(path: Path, name: str, *gaps: Node) -> Followed:
    """1 if no gap ever closes, else 0. Bridges draw that, or give its chance on this grid."""
    own, factor = variable(name), reduce(Node.__mul__, (apply("lt", 0, gap) for gap in gaps))
    latest, start = path.after_step(factor), path.at_start(factor)
    # The grid point counts apart if an event or a date can change a gap there.
    on_the_point = ONE if latest == path.step_ends(factor) else latest
    if path.bridges and gaps in path.bridges.halves_chance:
        latest = path.bridges.chance_to_stay_positive(gaps, path.step_ends) * on_the_point
        return own, [replace(carried(name, exactly("mul", own, latest)), initial=start)]
    if path.bridges:
        latest = path.bridges.stays_positive(gaps, path.step_ends) * on_the_point
    return own, [Variable(name, start, exactly("mul", own, latest), follows=latest)]


PATH_TERMS = {
    "final": PathTerm(arity=1, follow=_final),
    "at": PathTerm(arity=2, follow=_at),
    "maximum": PathTerm(arity=1, follow=partial(_extreme, "maximum"), has_a_window=True),
    "minimum": PathTerm(arity=1, follow=partial(_extreme, "minimum"), has_a_window=True),
    "average": PathTerm(arity=1, follow=_average),
    "exit_time": PathTerm(arity=3, follow=_exit_time),
    "stays positive": PathTerm(arity=1, follow=_stays_positive, function=False),
}


def terms_of(value: Node) -> list[Node]:
    return [node for node in ordered([value]) if node.op in PATH_TERMS]
