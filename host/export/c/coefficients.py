"""A design's parameters and coefficients as C, for the header."""

from bitsde.base.spelling import ascii_name
from bitsde.compiler.design import Design
from bitsde.compiler.problem import Problem
from bitsde.compiler.stepping.recurrence import LEVEL, NOISE_WEIGHT
from bitsde.compiler.symbolic.graph import ZERO, Node, constant, parameter

from .statements import RealStatements


def member_names(problem: Problem) -> dict[str, str]:
    """A distinct C identifier for each parameter. The prefix keeps off keywords and macros."""
    members: dict[str, str] = {}
    for name in sorted(problem.values, key=lambda name: not name.isascii()):
        member = "p_" + ascii_name(name)
        while member in members.values():
            member += "_"
        members[name] = member
    return members


def parameter_texts(problem: Problem) -> dict[Node, str]:
    """What uniform nodes depend on, in a function of `parameters`, `level` and `weight`."""
    members = {parameter(k): f"parameters->{v}" for k, v in member_names(problem).items()}
    return members | {LEVEL: "level", NOISE_WEIGHT: "weight"}


def coefficient_statements(design: Design) -> list[str]:
    """`Design.coefficients`: from `parameters`, `level` and `weight` to `out`, or return false."""
    problem, coefficients = design.problem, design.datapath.coefficients
    inputs = parameter_texts(problem)
    real = RealStatements(inputs.get)
    lines, ranges = real.lines, ((inputs[parameter(p.name)], p) for p in problem.parameters)
    lines += [_require(f"{p.low!r} <= {text} && {text} <= {p.high!r}") for text, p in ranges]
    for pair in _initial_orders(problem):
        lines.append(_require(" <= ".join(real.names(pair))))
    for name in real.names(design.recurrence.grid.conditions):
        lines.append(_require(f"{name} != 0"))
    names = real.names(each.node for each in coefficients)
    for index, each in enumerate(coefficients):
        raw, room = f"raw{index}", each.value.raw
        lines += [
            f"const double {raw} = rint(ldexp({names[index]}, {each.value.fraction_bits}));",
            _require(f"{room.low}.0 <= {raw} && {raw} <= {room.high}.0"),
            f"out[{index}] = (int64_t){raw};",
        ]
    return lines


def _require(condition: str) -> str:
    """Written so that a NaN fails."""
    return f"if (!({condition})) return false;"


def _initial_orders(problem: Problem) -> list[tuple[Node, Node]]:
    """Pairs low ≤ high that keep each initial value inside its boundary and its range."""
    pairs = []
    for state in problem.states:
        if state.boundary in ("positive", "absolute"):
            pairs.append((ZERO, state.initial))
        for low, high in filter(None, (state.walls, tuple(map(constant, state.range or ())))):
            pairs += [(low, state.initial), (state.initial, high)]
    return pairs
