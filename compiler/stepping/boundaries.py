"""What each kind of boundary does to a state after it has moved."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from bitsde.compiler.probes import probes_of
from bitsde.compiler.problem import Problem, State, is_near
from bitsde.compiler.symbolic.graph import ONE, ZERO, Node, apply, exactly, substitute, variable


@dataclass(frozen=True)
class Position:
    """A state's value, and 1 as long as it is `free` to move, which is until it is absorbed."""

    value: Node
    free: Node = ONE


def moved(
    state: State,
    before: Position,
    value: Node,
    margins: tuple[Node, Node] = (ZERO, ZERO),
    touched: Node = ZERO,
) -> Position:
    """Where `state` ends up if a step or an event takes it to `value`. Each wall absorbs it from
    as far away as its margin. If it has `touched` a wall on the way, it stays at the nearer one."""
    if state.boundary != "absorb":
        return Position(_RULES[state.boundary](value, *state.walls))
    low, high = state.walls
    nearer = [wall for wall in state.near_walls if wall] or [value]
    lower_half = apply("lt", before.value - low, high - before.value)
    stays = 1 - touched
    stopped = apply("select", touched, apply("select", lower_half, nearer[0], nearer[-1]), value)
    for wall, reached in ((high, (high - margins[1], value)), (low, (value, low + margins[0]))):
        if is_near(wall):
            stays *= apply("lt", *reversed(reached))
            stopped = apply("select", apply("lt", *reversed(reached)), stopped, wall)
    return Position(
        apply("select", before.free, stopped, before.value), apply("select", before.free, stays, 0)
    )


def seen(state: State, value: Node) -> Node:
    """What coefficients, events and path terms see of a state. Only truncation hides anything."""
    if state.boundary == "truncate":
        for op, wall in zip(("max", "min"), state.walls, strict=True):
            value = apply(op, value, wall) if is_near(wall) else value
    return value


def is_moving(state: State, problem: Problem) -> Node:
    """0 while expressions see `state` stand still at a wall, and else 1. Its noise then reaches
    none of them. A truncated state whose noise vanishes at the wall needs no such switch."""
    own, moving, absorbs = variable(state.name), ONE, state.boundary == "absorb"
    for side, wall in enumerate(
        state.near_walls if absorbs or state.boundary == "truncate" else ()
    ):
        if wall and (absorbs or not vanish_at(wall, own, state.diffusion, problem)):
            moving *= apply("lt", own, wall) if side else apply("lt", wall, own)
    return moving


def vanish_at(wall: Node, own: Node, coefficients: Iterable[Node], problem: Problem) -> bool:
    """Whether all `coefficients` are zero while the state `own` stands on `wall`."""
    on_the_wall = (substitute(each, {own: wall}) for each in coefficients)
    return not any(probes_of(problem).values(each).any() for each in on_the_wall)


def _reflected(value: Node, low: Node, high: Node) -> Node:
    above_low = _mirrored(value, apply("max", value, low))
    # A step that would cross the whole interval and more stops at the wall.
    return apply("max", _mirrored(above_low, apply("min", above_low, high)), low)


def _mirrored(value: Node, wall: Node) -> Node:
    """`wall` is `value` itself unless that has crossed it, so a distant wall costs no bits."""
    return exactly("add", wall, wall) - value


_RULES: dict[str, Callable[..., Node]] = {
    "none": lambda value: value,
    "positive": lambda value: apply("max", value, 0),
    "absolute": lambda value: apply("abs", value),
    "reflect": _reflected,
    "truncate": lambda value, low, high: value,
}
