"""Steps the logarithm of a state whose drift and noise are proportional to it.

If ds = s·a dt + s·Σ b dW, then by Itô's formula x = log(s / s₀) follows

    dx = (a − ½ Σ b²) dt + Σ b dW.

The noise no longer grows with the state, x needs few integer bits, and a geometric Brownian motion
is exact. Every s becomes s₀·exp(x), and the exponential then moves outwards as far as it can: a
barrier on s becomes one on x, and most problems take their only exponential in the functional.

A state stays as it is unless these assumptions hold.

1. It is positive and cannot reach zero. So it starts above zero for all values of the parameters,
   a and b have no pole at zero, and an event multiplies it by a positive factor or resets it.
2. It is not truncated at a wall that it can reach, as it would go on moving behind that.
3. If it can stand on a wall or be reset, no comparison sees it through the exponential. That would
   round it to one side of the value at which it stands.
"""

from dataclasses import replace
from functools import reduce

import numpy as np

from bitsde.compiler.dag import ordered
from bitsde.compiler.probes import probes_of
from bitsde.compiler.problem import NO_WALL, Event, Jump, Problem, State, draw, is_near
from bitsde.compiler.stepping.continuity_correction import square
from bitsde.compiler.symbolic.graph import (
    ONE,
    ZERO,
    Node,
    apply,
    constant,
    enclosure,
    split,
    variable,
)
from bitsde.compiler.symbolic.operations import COMPARISONS

_NEAR_ZERO = 1e-3, 1e-30  # as shares of a state's start
_MOST_GROWTH = 1e3  # of a and b between those two; a logarithm's is less, and a power's more
_RISING_TERMS = ("final", "at", "maximum", "minimum")


def in_logarithms(problem: Problem) -> Problem:
    """`problem` must be in Itô's form."""
    names = {each.name for each in problem.states if _stays_positive(each, problem)}
    rewritten = _Rewriter(problem, names).rewritten()
    if rounded := {name for name in names if _is_seen_rounded(name, rewritten)}:
        return _Rewriter(problem, names - rounded).rewritten()
    return rewritten


def _over(node: Node, own: Node) -> Node | None:
    """`node` / `own`, if each of its terms has that factor."""
    if node in (ZERO, own):
        return ONE if node == own else ZERO
    if node.op not in ("add", "sub", "mul", "div"):
        return None
    (left, right), (left_part, right_part) = node.args, (_over(arg, own) for arg in node.args)
    if node.op in ("add", "sub"):
        return left_part and right_part and apply(node.op, left_part, right_part)
    if left_part:
        return apply(node.op, left_part, right)
    return left * right_part if right_part and node.op == "mul" else None


def _is_positive(node: Node, problem: Problem) -> bool:
    scale, rest = split(node)
    least, _ = enclosure(scale, {p.name: (p.low, p.high) for p in problem.parameters})
    return least > 0 and (rest.op == "exp" or probes_of(problem).reach(rest)[0] > 0)


def _is_a_reset(new: Node, problem: Problem) -> bool:
    """Whether an event's new value reads no state, nor the time."""
    drawn = set(map(draw, range(len(problem.draws))))
    return all(node in drawn for node in ordered([new]) if node.op == "variable")


def _is_unreached(wall: Node) -> bool:
    return not is_near(wall) or (wall.op == "constant" and wall.data <= 0)


def _stays_positive(state: State, problem: Problem) -> bool:
    """Assumptions 1 and 2."""
    own, probes = variable(state.name), probes_of(problem)
    rates = [_over(each, own) for each in (state.drift, *state.diffusion)]
    if not all(rates) or set(state.diffusion) == {ZERO}:
        return False
    walls = [wall for wall in state.walls if not _is_unreached(wall)]
    set_to = [new for e in problem.events for name, new in e.assignments if name == state.name]
    factors = [new if _is_a_reset(new, problem) else _over(new, own) for new in set_to]
    if not all(each and _is_positive(each, problem) for each in (state.initial, *walls, *factors)):
        return False
    for rate in filter(None, rates):
        places = ({state.name: each * probes.number(state.initial)} for each in _NEAR_ZERO)
        near, nearer = (np.abs(probes.values(rate, probes.points | each)) for each in places)
        if np.any(nearer > _MOST_GROWTH * near):
            return False
    return not (walls and state.boundary == "truncate")


def _is_seen_rounded(name: str, rewritten: Problem) -> bool:
    """Whether assumption 3 fails."""
    (state,) = (each for each in rewritten.states if each.name == name)
    set_to = [new for e in rewritten.events for each, new in e.assignments if each == name]
    if not any(state.near_walls) and not any(new.uniform for new in set_to):
        return False
    tests = (n for n in ordered(rewritten.expressions) if n.op in (*COMPARISONS, "exit_time"))
    return variable(name) in ordered(node for node in ordered(tests) if node.op == "exp")


class _Rewriter:
    """Puts s₀·exp(x) in the place of each of the states in `names`. Its x keeps the name."""

    def __init__(self, problem: Problem, names: set[str]) -> None:
        self.problem = problem
        self.starts = {variable(s.name): s.initial for s in problem.states if s.name in names}

    def rewritten(self) -> Problem:
        if not self.starts:
            return self.problem
        states, events = map(self.state, self.problem.states), map(self.event, self.problem.events)
        value = self.node(self.problem.value)
        return replace(self.problem, states=tuple(states), events=tuple(events), value=value)

    def state(self, state: State) -> State:
        coefficients, own = [state.drift, *state.diffusion], variable(state.name)
        if own not in self.starts:
            drift, *diffusion = map(self.node, coefficients)
            return replace(state, drift=drift, diffusion=tuple(diffusion))
        rate, *volatilities = (self.node(_over(each, own) or ZERO) for each in coefficients)
        drift = rate - 0.5 * reduce(Node.__add__, map(square, volatilities))
        walls = tuple(self.limit(wall, state.initial) or wall for wall in state.walls)
        boundary, walls = (state.boundary, walls) if any(map(is_near, walls)) else ("none", ())
        own_state = State(state.name, ZERO, drift, tuple(volatilities), boundary, walls, None)
        return replace(own_state, log_unit=state.initial)

    def event(self, event: Event) -> Event:
        def assigned(own: Node, new: Node) -> Node:
            if own not in self.starts:
                return self.node(new)
            if _is_a_reset(new, self.problem):
                return log(new / self.starts[own])
            return own + log(self.node(_over(new, own) or ONE))

        def log(node: Node) -> Node:
            return self.outwards("log", node) or apply("log", node)

        new = tuple((name, assigned(variable(name), each)) for name, each in event.assignments)
        if isinstance(event, Jump):
            event = replace(event, rate=self.node(event.rate))
        condition = event.condition and self.node(event.condition)
        return replace(event, assignments=new, condition=condition)

    def limit(self, limit: Node, scale: Node) -> Node | None:
        """The u at which scale·exp(u) meets a `limit`, unless the limit's sign is open."""
        if limit.uniform and _is_unreached(limit):
            return constant(NO_WALL if limit.data > 0 else -NO_WALL)
        own_scale, power = (limit, ZERO) if limit.uniform else self.parts(limit) or (ZERO, ZERO)
        is_positive = _is_positive(own_scale, self.problem)
        return power + apply("log", own_scale / scale) if is_positive else None

    def parts(self, node: Node) -> tuple[Node, Node] | None:
        """c and u, if `node` is c·exp(u) with a positive c."""
        scale, rest = split(node)
        is_one = rest.op == "exp" and _is_positive(scale, self.problem)
        return (scale, rest.args[0]) if is_one else None

    def node(self, root: Node) -> Node:
        new = {own: start * apply("exp", own) for own, start in self.starts.items()}
        for node in ordered([root]):
            if node not in new and any(arg in new for arg in node.args):
                args = [new.get(arg, arg) for arg in node.args]
                new[node] = self.outwards(node.op, *args) or apply(node.op, *args, data=node.data)
        return new.get(root, root)

    def outwards(self, op: str, first: Node, *rest: Node) -> Node | None:
        """The operation with its arguments' exponentials moved out of it, if a rule does that."""
        if op in (*COMPARISONS, "min", "max"):
            return self.compared(op, first, *rest)
        if not (parts := self.parts(first)):
            return None
        scale, power = parts
        if op in _RISING_TERMS:
            return scale * apply("exp", apply(op, power, *rest))
        if op == "log":
            return apply("log", scale) + power
        if op == "sqrt":
            return apply("sqrt", scale) * apply("exp", 0.5 * power)
        if op in ("mul", "div") and (other := self.parts(rest[0])):
            joined = power + other[1] if op == "mul" else power - other[1]
            return apply(op, scale, other[0]) * apply("exp", joined)
        if op in ("add", "sub") and split(rest[0])[0] == scale:  # one product in place of two
            return scale * apply(op, apply("exp", power), split(rest[0])[1])
        if op == "exit_time" and all(limits := [self.limit(each, scale) for each in rest]):
            return apply(op, power, *filter(None, limits))
        return None

    def compared(self, op: str, left: Node, right: Node) -> Node | None:
        own, other = (left, right) if self.parts(left) else (right, left)
        if not (parts := self.parts(own)) or not (limit := self.limit(other, parts[0])):
            return None
        scale, power = parts
        if not is_near(limit):  # the outcome is certain
            power = ZERO if op in COMPARISONS else power
        if op in COMPARISONS:
            return apply(op, *((power, limit) if own == left else (limit, power)))
        return scale * apply("exp", apply(op, power, limit)) if is_near(limit) else None
