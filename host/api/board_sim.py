"""`bitsde.board_sim`: a board to try the driver on."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Unpack

from bitsde.options import DesignOptions, core_design
from bitsde.problems.loading import ProblemLike

if TYPE_CHECKING:
    from bitsde.sim.board import SimulatedBoard


@contextmanager
def board_sim(
    problem: ProblemLike, *, histogram: bool = False, **options: Unpack[DesignOptions]
) -> Iterator["SimulatedBoard"]:
    """The core and its link under Verilator. It has the attribute `port` and a `reset()`."""
    design = core_design(problem, options)
    from bitsde.sim.board import simulated_core

    with closing(simulated_core(design, histogram=histogram)) as board:
        yield board
