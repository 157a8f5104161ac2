"""A stochastic differential equation and a functional of its paths."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real

from bitsde.base.exceptions import InputError, suggestion
from bitsde.base.spelling import canonical
from bitsde.compiler.symbolic.graph import Node, value_of, variable

TIME = variable("t")
DEFAULT_RANGE = 0.5  # a parameter with no stated range may move by this share of its value


@dataclass(frozen=True)
class Parameter:
    """A run-time number. Formats follow `nominal` and the range, so `value` may change freely."""

    name: str
    value: float
    nominal: float
    low: float
    high: float

    @classmethod
    def around(cls, name: str, value: float) -> "Parameter":
        reach = DEFAULT_RANGE * abs(value)
        return cls(name, value, value, value - reach, value + reach)

    def holds(self, value: float) -> bool:
        return self.low <= value <= self.high


@dataclass(frozen=True)
class State:
    """One component: d state = drift dt + Σ diffusion[j] dW[j]."""

    name: str
    initial: Node
    drift: Node
    diffusion: tuple[Node, ...]
    boundary: str  # none, positive, absolute or reflect
    walls: tuple[Node, ...]  # where a reflected state turns round
    range: tuple[float, float] | None


@dataclass(frozen=True)
class Problem:
    """An SDE and a functional. Make one with `bitsde.load`."""

    name: str
    duration: Node  # the horizon, as an expression of the parameters
    parameters: tuple[Parameter, ...]
    states: tuple[State, ...]
    value: Node
    exact: float | None = None
    title: str = ""

    @property
    def horizon(self) -> float:
        return float(value_of(self.duration, self.values))

    @property
    def noises(self) -> int:
        """The number of Brownian motions."""
        return len(self.states[0].diffusion)

    @property
    def values(self) -> dict[str, float]:
        return {parameter.name: parameter.value for parameter in self.parameters}

    def with_values(self, values: Mapping[str, float]) -> "Problem":
        """The problem with other parameter values, and so with no known exact value.

        A value outside its parameter's range moves the range, which calls for another core.
        """
        parameters = {parameter.name: parameter for parameter in self.parameters}
        for key, value in values.items():
            name = canonical(str(key))
            if name not in parameters:
                raise InputError(f"unknown parameter '{name}'; {suggestion(name, parameters)}")
            if not isinstance(value, Real) or not math.isfinite(value):
                raise InputError(f"parameter '{name}' must be a finite number, not {value!r}")
            if parameters[name].holds(value):
                parameters[name] = replace(parameters[name], value=float(value))
            else:
                parameters[name] = Parameter.around(name, float(value))
        changed = tuple(parameters.values())
        return self if changed == self.parameters else replace(self, parameters=changed, exact=None)
