"""A design's parameters and coefficients as C, for the header."""

from bitsde.base.spelling import ascii_name
from bitsde.compiler.dag import ordered
from bitsde.compiler.design import Design
from bitsde.compiler.problem import Problem
from bitsde.compiler.stepping.recurrence import LEVEL, NOISE_WEIGHT
from bitsde.compiler.symbolic.graph import ZERO, Node, apply, constant
from bitsde.compiler.symbolic.operations import OPERATIONS


def member_names(problem: Problem) -> dict[str, str]:
    """A distinct C identifier for each parameter. The prefix keeps off keywords and macros."""
    members: dict[str, str] = {}
    for name in sorted(problem.values, key=lambda name: not name.isascii()):
        member = "p_" + ascii_name(name)
        while member in members.values():
            member += "_"
        members[name] = member
    return members


def coefficient_statements(design: Design) -> list[str]:
    """`Design.coefficients`: from `parameters`, `level` and `weight` to `out`, or return false."""
    problem, coefficients = design.problem, design.datapath.coefficients
    inputs = {name: f"parameters->{member}" for name, member in member_names(problem).items()}
    inputs |= {LEVEL.data: "level", NOISE_WEIGHT.data: "weight"}
    lines = [
        _require(f"{each.low!r} <= {inputs[each.name]} && {inputs[each.name]} <= {each.high!r}")
        for each in problem.parameters
    ]
    orders, conditions = _initial_orders(problem), design.recurrence.grid.conditions
    names: dict[Node, str] = {}

    def name_of(node: Node) -> str:
        if node not in names:
            if node.args:
                operation = OPERATIONS[node.op]
                formula = operation.c.format(
                    *map(name_of, operation.c_arguments(apply, *node.args))
                )
            else:
                formula = repr(node.data) if node.op == "constant" else inputs[node.data]
            names[node] = f"v{len(names)}"
            lines.append(f"const double {names[node]} = {formula};")
        return names[node]

    for node in ordered([*(each.node for each in coefficients), *sum(orders, ()), *conditions]):
        name_of(node)
    lines += [_require(f"{names[low]} <= {names[high]}") for low, high in orders]
    lines += [_require(f"{names[each]} != 0") for each in conditions]
    for index, each in enumerate(coefficients):
        raw, room = f"raw{index}", each.value.raw
        lines += [
            f"const double {raw} = rint(ldexp({names[each.node]}, {each.value.fraction_bits}));",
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
