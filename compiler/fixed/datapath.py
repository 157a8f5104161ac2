"""The integer programs of a design, with the registers that they read and the faults they raise."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from bitsde.compiler.dag import ordered
from bitsde.compiler.integer.fixed_point import Fixed
from bitsde.compiler.integer.program import Int, Program
from bitsde.compiler.symbolic.graph import Node

FAULT_BITS = 31


@dataclass(frozen=True)
class Coefficient:
    """A uniform node that the host works out for each job and writes to a register."""

    name: str
    node: Node
    value: Fixed


@dataclass(frozen=True)
class Datapath:
    """The integer programs that make a sample.

    `step` has the ports `first`, which is 1 on a path's first step, `noise<j>` for each source,
    `state<i>` for each variable, and `faults`. It gives the next `state<i>` and `faults`. The lanes
    run `fine_step` and `coarse_step`, which give its integers on their own paths, and in the dense
    layout do so with fewer operations. `payoff` takes the outputs of the last step, and the
    number of an `output` if there are several. It gives `value` and `faults`.

    A fault is a saturation or an undefined value. Bit i mod 31 of the mask stands for `faults[i]`.
    """

    step: Program
    fine_step: Program
    coarse_step: Program
    payoff: Program
    payoff_fraction_bits: int
    coefficients: tuple[Coefficient, ...]
    faults: tuple[str, ...]
    signals: dict[Node, Fixed]  # this and the node at which each fault arises are for reports
    fault_nodes: tuple[Node, ...]

    @property
    def path_end(self) -> dict[str, Int]:
        """What `payoff` needs of a finished path."""
        return {name: each for name, each in self.payoff.ports.items() if name != "output"}

    @cached_property
    def uniform_nodes(self) -> list[Node]:
        """All that it takes to work out the coefficients, in order."""
        return ordered(each.node for each in self.coefficients)


def fault_names(faults: Sequence[str], mask: int) -> frozenset[str]:
    return frozenset(text for bit, text in enumerate(faults) if mask >> bit % FAULT_BITS & 1)
