"""`bitsde.inspect`: what the compiler made of a problem."""

from dataclasses import dataclass, field
from typing import Any

from bitsde.base.patience import still
from bitsde.compiler.design import Design
from bitsde.compiler.integer.fixed_point import Fixed
from bitsde.compiler.integer.program import Program
from bitsde.compiler.integer.timing import STAGE_DELAY, latency_of
from bitsde.compiler.noise.scheme1 import Scheme1
from bitsde.compiler.rewrites.choice import Pick
from bitsde.compiler.symbolic.graph import describe
from bitsde.options import DesignOption, ProblemOption, core_design
from bitsde.provenance import provenance, version
from bitsde.public_calls import public_call
from bitsde.views.results import Brief
from bitsde.views.signals import fault_texts, signal_names


@dataclass(frozen=True)
class Signal:
    """A value in the core, which stays between `low` and `high` for all inputs.

    The `format` s5.23 has a sign, 5 bits before the point and 23 after it.
    """

    name: str
    formula: str
    format: str
    bits: int
    low: float
    high: float


@dataclass(frozen=True)
class Table:
    entries: int
    bits: int


@dataclass(frozen=True)
class Block:
    """One copy of a pipeline. `multipliers` gives the operands' bits, signs included."""

    name: str
    latency: int
    multipliers: list[tuple[int, int]]
    tables: list[Table]


@dataclass(frozen=True)
class ParameterRange:
    name: str
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class LaneCost:
    """A lane on an ECP5, with its share of the coarse step, the functional and the sum.

    It is counted in the gateware, and `logic_cells` is a rough figure.
    """

    multipliers: float = 0.0
    block_rams: float = 0.0
    logic_cells: float = 0.0


@dataclass(frozen=True, repr=False)
class Inspection(Brief):
    """The result of `bitsde.inspect`.

    `latency` and `multipliers` are those of one step. `blocks` lists the other pipelines too, and
    `lane` sums all up. `lanes_that_fit` has about how many fit each built-in board.
    """

    problem: str
    title: str
    latency: int
    multipliers: int
    first_level: int
    parameters: list[ParameterRange]
    coefficients: list[Signal]
    signals: list[Signal]
    blocks: list[Block]
    faults: list[str]
    picks: list[Pick]
    scheme: str
    design: str
    options: dict[str, Any]
    version: str
    lane: LaneCost = LaneCost()
    lanes_that_fit: dict[str, int] = field(default_factory=dict)


@public_call
def inspect(problem: ProblemOption, **options: DesignOption) -> Inspection:
    """Compile the problem and describe its core, without running it.

    Returns:
        An `Inspection`, with the `latency` and `multipliers` of one step, the number format of each
        of the `signals` and `coefficients`, and the range of each of the `parameters`.

    Example:
        >>> result = bitsde.inspect("ou", scheme=1)
        >>> [block.name for block in result.blocks]
        ['step', 'functional', 'normals']
    """
    from bitsde.toolchain.capacity import lane_and_boards

    design = core_design(problem, options)
    with still("counting what a lane takes"):
        lane, boards = lane_and_boards(design, given=options)
    datapath, blocks = design.datapath, _blocks(design)
    return Inspection(
        problem=design.problem.name,
        title=design.problem.title,
        latency=design.slots,
        multipliers=len(blocks[0].multipliers),
        first_level=design.first_level,
        parameters=[
            ParameterRange(p.name, p.value, p.low, p.high) for p in design.problem.parameters
        ],
        coefficients=[_signal(c.name, describe(c.node, 8), c.value) for c in datapath.coefficients],
        signals=_signals(design),
        blocks=blocks,
        faults=fault_texts(design),
        picks=list(design.picks),
        scheme=design.options.scheme,
        design=design.digest,
        options=provenance(design)["options"],
        version=version(),
        lane=LaneCost(**{name: round(each, 2) for name, each in lane.items()}),
        lanes_that_fit=boards,
    )


def _signal(name: str, formula: str, value: Fixed) -> Signal:
    low, high = (end * 2.0**-value.fraction_bits for end in (value.raw.low, value.raw.high))
    return Signal(name, formula, value.format, value.raw.width, low, high)


def _signals(design: Design) -> list[Signal]:
    datapath, recurrence = design.datapath, design.recurrence
    names, rows = {each.node: each.name for each in datapath.coefficients}, []
    for node, name in signal_names(design).items():
        formula = describe(node.args[0] if node.op == "hold" else node, 8, names)
        names[node] = name
        rows.append(_signal(name, formula * bool(node.args), datapath.signals[node]))
    value = Fixed(datapath.payoff.outputs["value"], datapath.payoff_fraction_bits)
    return [*rows, _signal("functional", describe(recurrence.payoff, 8, names), value)]


def _blocks(design: Design) -> list[Block]:
    as_built = design.options.as_built
    programs = {"functional": as_built(design.datapath.payoff)}
    kinds = ["normals"] if isinstance(design.scheme, Scheme1) else ["short normals", "long normals"]
    programs |= dict(zip([*kinds, "exponentials"], design.tables, strict=False))
    if design.sobol:
        programs["Sobol' digits"] = design.sobol.programs[0]
    fine, coarse = design.datapath.fine_step, design.datapath.coarse_step
    steps = [_block("step", as_built(fine), design.slots)]
    if coarse != fine:
        steps.append(_block("coarse step", as_built(coarse), 2 * design.slots))
    return [
        *steps,
        *(_block(name, each, latency_of(each, STAGE_DELAY)) for name, each in programs.items()),
    ]


def _block(name: str, program: Program, latency: int) -> Block:
    products = (value.args for value in program.values if value.op == "mul")
    tables = [
        Table(len(value.data), value.width) for value in program.values if value.op == "lookup"
    ]
    return Block(name, latency, [(left.width, right.width) for left, right in products], tables)
