"""The table of operations: all that the compiler knows about `+`, `exp` or `sin`.

The parser, the evaluators, the ranges, the derivatives, the generated C and the lowering to fixed
point all read this table. To add a function, add an entry, and a function unit if it needs one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import scipy  # loads its parts on first use, which keeps the start quick

from bitsde.compiler.integer import function_units as units
from bitsde.compiler.integer import program
from bitsde.compiler.integer.fixed_point import Fixed
from bitsde.compiler.integer.program import Int

from . import intervals


class Lowering(Protocol):
    """The ways in which a node can be turned into integers. `fixed/lowering.py` has them."""

    def exactly(self, node: Any, unit: Callable[..., Fixed]) -> Fixed: ...
    def aligned(self, node: Any, combine: Callable[[Int, Int], Int]) -> Fixed: ...
    def compared(self, node: Any, test: Callable[[Int, Int], Int]) -> Fixed: ...
    def chosen(self, node: Any) -> Fixed: ...
    def looked_up(self, node: Any) -> Fixed: ...
    def function(self, node: Any, unit: Callable[..., Fixed]) -> Fixed: ...
    def product(self, node: Any) -> Fixed: ...
    def exponential(self, node: Any) -> Fixed: ...
    def advanced(self, node: Any) -> Fixed: ...
    def scaled(self, node: Any) -> Fixed: ...
    def held(self, node: Any) -> Fixed: ...


@dataclass(frozen=True)
class Domain:
    """The values that an operation allows for its last argument."""

    violated: str  # the condition in C, with {} for the argument
    complaint: str  # of a sample that met a forbidden value
    advice: str  # for a problem whose ordinary paths meet one
    least: float | None = None  # smaller arguments count as this; None if only zero is forbidden


@dataclass(frozen=True, kw_only=True)
class Operation:
    """`slope` gives the derivative. It takes `f`, which builds a node from an operation's name and
    arguments, then the node `y` itself, its arguments `u` and `v`, and their slopes `du` and `dv`.
    """

    arity: int
    value: Callable[..., Any]  # in float64, on numbers or arrays
    interval: Callable[..., intervals.Interval]  # holds all values for arguments in intervals
    slope: Callable[..., Any]
    c: str  # in C99, with {0}, {1} and so on for the arguments
    lower: Callable[[Lowering, Any], Fixed] | None  # None if only the host ever computes it
    function: bool = False  # whether a problem file may call it by name
    symbol: str | None = None  # for messages, if it stands between its arguments
    commutative: bool = False
    periodic: bool = False  # if so, its argument needs the same absolute precision at any size
    tabulated: bool = False  # if so, the node's data is passed as its `table`
    domain: Domain | None = None
    c_arguments: Callable[..., tuple[Any, ...]] = lambda f, *args: args


def _flat(*_: Any) -> float:
    """A jump counts as having no slope."""
    return 0.0


def _normal_distribution(u: Any) -> Any:
    return scipy.special.ndtr(u)


def _normal_density(f: Callable[..., Any], u: Any) -> Any:
    return f("exp", u * u * -0.5) * (2 * np.pi) ** -0.5


def _tabulated_slope(f: Callable[..., Any], y: Any, *arguments_and_slopes: Any) -> Any:
    slopes = enumerate(arguments_and_slopes[len(y.args) :])
    smooth = ((axis, each) for axis, each in slopes if not y.data.steps[axis])
    return sum(
        each * f("tabulated", *y.args, data=y.data.derivative(axis)) for axis, each in smooth
    )


OPERATIONS: dict[str, Operation] = {
    "add": Operation(
        arity=2,
        value=np.add,
        interval=intervals.at_corners(np.add),
        slope=lambda f, y, u, v, du, dv: du + dv,
        c="{0} + {1}",
        lower=lambda to, node: to.aligned(node, Int.__add__),
        symbol="+",
        commutative=True,
    ),
    "sub": Operation(
        arity=2,
        value=np.subtract,
        interval=intervals.at_corners(np.subtract),
        slope=lambda f, y, u, v, du, dv: du - dv,
        c="{0} - {1}",
        lower=lambda to, node: to.aligned(node, Int.__sub__),
        symbol="-",
    ),
    "mul": Operation(
        arity=2,
        value=np.multiply,
        interval=intervals.product,
        slope=lambda f, y, u, v, du, dv: du * v + u * dv,
        c="{0} * {1}",
        lower=lambda to, node: to.product(node),
        symbol="*",
        commutative=True,
    ),
    "div": Operation(
        arity=2,
        value=np.divide,
        interval=intervals.quotient,
        slope=lambda f, y, u, v, du, dv: (du - y * dv) / v,
        c="{0} / {1}",
        lower=lambda to, node: to.function(node, units.quotient),
        symbol="/",
        domain=Domain("{} == 0", "divides by zero", "divides by zero"),
    ),
    # A power that varies along a path is rewritten in products, roots, `exp` and `log`.
    "pow": Operation(
        arity=2,
        value=np.power,
        interval=intervals.at_corners(np.power),
        slope=lambda f, y, u, v, du, dv: du * v * f("pow", u, v - 1) + dv * y * f("log", u),
        c="pow({0}, {1})",
        lower=None,
        symbol="**",
    ),
    "sqrt": Operation(
        arity=1,
        value=np.sqrt,
        interval=intervals.at_corners(lambda u: np.sqrt(np.maximum(u, 0))),
        slope=lambda f, y, u, du: du * 0.5 / y,
        c="sqrt({0})",
        lower=lambda to, node: to.function(node, units.square_root),
        function=True,
        domain=Domain(
            "{} < 0",
            "has a negative argument",
            'is the root of a negative number; use boundary = "truncate" or max(…, 0)',
            least=0.0,
        ),
    ),
    "exp": Operation(
        arity=1,
        value=np.exp,
        interval=intervals.at_corners(np.exp),
        slope=lambda f, y, u, du: du * y,
        c="exp({0})",
        lower=lambda to, node: to.exponential(node),
        function=True,
    ),
    "log": Operation(
        arity=1,
        value=np.log,
        interval=intervals.at_corners(lambda u: np.log(np.maximum(u, 0))),
        slope=lambda f, y, u, du: du / u,
        c="log({0})",
        lower=lambda to, node: to.function(node, lambda u, bits: units.logarithm(u, bits - 1)),
        function=True,
        domain=Domain(
            "{} <= 0",
            "has an argument of zero or less",
            "is the logarithm of zero or less; use max(…, a small number)",
            least=1e-300,
        ),
    ),
    "sin": Operation(
        arity=1,
        value=np.sin,
        interval=intervals.sine,
        slope=lambda f, y, u, du: du * f("cos", u),
        c="sin({0})",
        lower=lambda to, node: to.function(node, units.sine),
        function=True,
        periodic=True,
    ),
    "cos": Operation(
        arity=1,
        value=np.cos,
        interval=lambda u: intervals.sine((u[0] + np.pi / 2, u[1] + np.pi / 2)),
        slope=lambda f, y, u, du: -du * f("sin", u),
        c="cos({0})",
        lower=lambda to, node: to.function(node, units.cosine),
        function=True,
        periodic=True,
    ),
    "tanh": Operation(
        arity=1,
        value=np.tanh,
        interval=intervals.at_corners(np.tanh),
        slope=lambda f, y, u, du: du * (1 - y * y),
        c="tanh({0})",
        lower=lambda to, node: to.function(node, units.hyperbolic_tangent),
        function=True,
    ),
    # Φ, the standard normal distribution function.
    "normal_cdf": Operation(
        arity=1,
        value=_normal_distribution,
        interval=intervals.at_corners(_normal_distribution),
        slope=lambda f, y, u, du: du * _normal_density(f, u),
        c="0.5 * erfc({0} * -0.7071067811865476)",
        lower=lambda to, node: to.function(node, units.normal_distribution),
    ),
    "abs": Operation(
        arity=1,
        value=np.abs,
        interval=intervals.magnitude,
        slope=lambda f, y, u, du: du * (1 - 2 * f("lt", u, 0)),
        c="fabs({0})",
        lower=lambda to, node: to.exactly(node, lambda u: Fixed(abs(u.raw), u.fraction_bits)),
        function=True,
    ),
    "floor": Operation(
        arity=1,
        value=np.floor,
        interval=intervals.at_corners(np.floor),
        slope=_flat,
        c="floor({0})",
        lower=lambda to, node: to.exactly(node, Fixed.floor),
        function=True,
    ),
    "min": Operation(
        arity=2,
        value=np.minimum,
        interval=intervals.at_corners(np.minimum),
        slope=lambda f, y, u, v, du, dv: dv + f("lt", u, v) * (du - dv),
        c="fmin({0}, {1})",
        lower=lambda to, node: to.aligned(node, program.minimum),
        function=True,
        commutative=True,
    ),
    "max": Operation(
        arity=2,
        value=np.maximum,
        interval=intervals.at_corners(np.maximum),
        slope=lambda f, y, u, v, du, dv: dv + f("lt", v, u) * (du - dv),
        c="fmax({0}, {1})",
        lower=lambda to, node: to.aligned(node, program.maximum),
        function=True,
        commutative=True,
    ),
    "lt": Operation(
        arity=2,
        value=lambda u, v: np.less(u, v) * 1.0,
        interval=intervals.at_corners(lambda u, v: np.less(u, v) * 1.0),
        slope=_flat,
        c="{0} < {1}",
        lower=lambda to, node: to.compared(node, program.less),
        symbol="<",
    ),
    "le": Operation(
        arity=2,
        value=lambda u, v: np.less_equal(u, v) * 1.0,
        interval=intervals.at_corners(lambda u, v: np.less_equal(u, v) * 1.0),
        slope=_flat,
        c="{0} <= {1}",
        lower=lambda to, node: to.compared(node, lambda u, v: program.less(v, u) ^ 1),
        symbol="<=",
    ),
    "eq": Operation(
        arity=2,
        value=lambda u, v: np.equal(u, v) * 1.0,
        interval=intervals.equality,
        slope=_flat,
        c="{0} == {1}",
        lower=lambda to, node: to.compared(node, lambda u, v: program.is_zero(u - v)),
        symbol="==",
        commutative=True,
    ),
    # The second argument where the first is not zero, and elsewhere the third.
    "select": Operation(
        arity=3,
        value=lambda condition, u, v: np.where(condition != 0, u, v),
        interval=intervals.choice,
        slope=lambda f, y, condition, u, v, _, du, dv: f("select", condition, du, dv),
        c="{0} != 0 ? {1} : {2}",
        lower=lambda to, node: to.chosen(node),
    ),
    # The second argument, marked as counting only where the first is not zero. See guards.py.
    "given": Operation(
        arity=2,
        value=lambda condition, u: u,
        interval=lambda condition, u: u,
        slope=lambda f, y, condition, u, _, du: du,
        c="{1}",
        lower=lambda to, node: to.exactly(node, lambda condition, u: u),
    ),
    # The entry of a table, for a whole number within its length.
    "table": Operation(
        arity=1,
        value=lambda index, table: np.take(table, np.asarray(index, dtype=int), mode="clip"),
        interval=intervals.entries,
        slope=_flat,
        c="{1}[(long)(int){0}]",  # GCC vectorises it only with an index as wide as the entry
        lower=lambda to, node: to.looked_up(node),
        tabulated=True,
    ),
    # A `Tabulated` function of one or two arguments. look_up.py writes it in the other operations.
    "tabulated": Operation(
        arity=1,
        value=lambda *u, table: table(*u),
        interval=lambda *u, table: table.interval(*u),
        slope=_tabulated_slope,
        c="",
        lower=None,
        tabulated=True,
    ),
    # A state plus an increment that was computed 2**shift times too large, to keep its precision.
    "advance": Operation(
        arity=3,
        value=lambda state, increment, shift: state + increment * np.exp2(-shift),
        interval=intervals.at_corners(lambda u, v, shift: u + v * np.exp2(-shift)),
        slope=lambda f, y, u, v, shift, du, dv, _: du + dv * f("pow", 2, -shift),
        c="{0} + {1} * {2}",
        c_arguments=lambda f, state, increment, shift: (state, increment, f("pow", 2, -shift)),
        lower=lambda to, node: to.advanced(node),
    ),
    # A value times 2**shift, for a uniform shift that makes its size the same on every level.
    "scaled": Operation(
        arity=2,
        value=lambda u, shift: u * np.exp2(shift),
        interval=intervals.at_corners(lambda u, shift: u * np.exp2(shift)),
        slope=lambda f, y, u, shift, du, dshift: f("scaled", du, shift) + y * dshift * np.log(2),
        c="{0} * {1}",
        c_arguments=lambda f, u, shift: (u, f("pow", 2, shift)),
        lower=lambda to, node: to.scaled(node),
    ),
    # The value that a state keeps for the next step. Fixed point rounds and saturates here.
    "hold": Operation(
        arity=1,
        value=lambda u: u,
        interval=lambda u: u,
        slope=lambda f, y, u, du: du,
        c="{0}",
        lower=lambda to, node: to.held(node),
    ),
}
FUNCTIONS = {name: each for name, each in OPERATIONS.items() if each.function}
COMPARISONS = ("lt", "le", "eq")
