"""What the names and the functions in an expression stand for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from bitsde.compiler.dag import ordered
from bitsde.compiler.problem import NO_WALL, TIME, draw
from bitsde.compiler.stepping.path_terms import PATH_TERMS
from bitsde.compiler.symbolic.graph import Node, apply
from bitsde.compiler.symbolic.guards import chosen
from bitsde.compiler.symbolic.look_up import looked_up
from bitsde.compiler.symbolic.operations import FUNCTIONS
from bitsde.compiler.symbolic.tabulated import Tabulated

# Keys of `Names` that no text can reach.
HORIZON, DRAWS = "the horizon", "the draws"
CONSTANTS = {"pi": np.pi, "π": np.pi, "inf": NO_WALL}


@dataclass(frozen=True)
class Definition:
    text: str


@dataclass(frozen=True)
class Draws:
    """Allows random draws. `laws` collects those of the whole problem. `defined` has the
    definitions that were used, so that each is drawn once for all the expressions that share this
    object."""

    laws: list[str]
    defined: dict[str, Node] = field(default_factory=dict)

    def fresh(self, law: str) -> Node:
        self.laws.append(law)
        return draw(len(self.laws) - 1)


Names = Mapping[str, Node | Definition | Tabulated | Draws]


@dataclass(frozen=True)
class Function:
    """`build` takes the arguments. Before them comes the horizon if it is a `path_term`, whose
    first argument follows the path, and the `Draws` if it is `random`."""

    arities: tuple[int, ...]
    build: Callable[..., Node]
    path_term: bool = False
    random: bool = False


def _term(name: str, horizon: Node, *arguments: Node) -> Node:
    return apply(name, *arguments)


def _integral(horizon: Node, value: Node, *window: Node) -> Node:
    if window:
        value *= apply("lt", window[0], TIME) * apply("lt", TIME, window[1])
    return horizon * apply("average", value)


def _average(horizon: Node, value: Node, *window: Node) -> Node:
    if not window:
        return apply("average", value)
    return _integral(horizon, value, *window) / (window[1] - window[0])


FUNCTIONS_BY_NAME = {
    **{name: Function((each.arity,), partial(apply, name)) for name, each in FUNCTIONS.items()},
    "if": Function((3,), chosen),
    "sign": Function((1,), lambda x: apply("lt", 0, x) - apply("lt", x, 0)),
    "ncdf": Function((1,), partial(apply, "normal_cdf")),
    **{
        name: Function(
            (each.arity, 3)[: 1 + each.has_a_window], partial(_term, name), path_term=True
        )
        for name, each in PATH_TERMS.items()
        if each.function
    },
    "average": Function((1, 3), _average, path_term=True),
    "integral": Function((1, 3), _integral, path_term=True),
    "normal": Function((0,), lambda draws: draws.fresh("normal"), random=True),
    "exponential": Function((0,), lambda draws: draws.fresh("exponential"), random=True),
    "uniform": Function((0,), lambda draws: apply("exp", -draws.fresh("exponential")), random=True),
}

# How to write what other languages have a function for.
SPELLINGS = {
    "sinh": "(exp(x) - exp(-x)) / 2",
    "cosh": "(exp(x) + exp(-x)) / 2",
    "tan": "sin(x) / cos(x)",
    "ln": "log(x)",
    "log10": "log(x) / log(10)",
    "log2": "log(x) / log(2)",
    "log1p": "log(1 + x)",
    "expm1": "exp(x) - 1",
    "pow": "x^y",
    "ceil": "-floor(-x)",
    "round": "floor(x + 0.5)",
    "clip": "min(max(x, low), high)",
    "erf": "2 * ncdf(sqrt(2) * x) - 1",
    "erfc": "2 * ncdf(-sqrt(2) * x)",
    "where": "if(condition, a, b)",
    "sgn": "sign(x)",
    "heaviside": "(x > 0)",
    **dict.fromkeys(("mean", "avg"), "average(x)"),
    **dict.fromkeys(("phi", "normcdf", "pnorm"), "ncdf(x)"),
    **dict.fromkeys(("randn", "gauss"), "normal()"),
    **dict.fromkeys(("rand", "random"), "uniform()"),
}


def table_function(table: Tabulated) -> Function:
    return Function((len(table.knots),), partial(_table_call, table))


def _table_call(table: Tabulated, *arguments: Node) -> Node:
    """A step in time alone gets a table of its own, whose knots the time grid can take for
    dates."""
    if all(each.uniform for each in arguments):
        return looked_up(table, *arguments)
    knots, inner = [*table.knots], [*arguments]
    for axis, each in enumerate(arguments if arguments[1:] else ()):
        if table.steps[axis] and {n for n in ordered([each]) if n.op == "variable"} == {TIME}:
            knots[axis] = np.arange(len(knots[axis]))
            counter = Tabulated([table.knots[axis]], knots[axis], [True], table.name)
            inner[axis] = apply("tabulated", each, data=counter)
    return apply("tabulated", *inner, data=Tabulated(knots, table.values, table.steps, table.name))
