"""`bitsde.board_sim`: a board to try the driver on."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

from bitsde.compiler.interface.job_queue import QUEUE_SIZES
from bitsde.options import DesignOption, GatewareOptions, ProblemOption, core_design
from bitsde.public_calls import public_call

if TYPE_CHECKING:
    from bitsde.sim.board import SimulatedBoard


@public_call
@contextmanager
def board_sim(
    problem: ProblemOption, *, gateware: GatewareOptions, **options: DesignOption
) -> Iterator["SimulatedBoard"]:
    """Run the core and its serial link under Verilator, behind a pseudo-terminal.

    Returns:
        A context manager that gives the board and stops it afterwards. The board has the attribute
        `port`, for the back end "board", and the method `reset()`.

    Example:
        >>> with bitsde.board_sim("ou") as board:  # doctest: +SKIP
        ...     result = bitsde.estimate("ou", eps=0.1, backend="board", port=board.port)
    """
    design = core_design(problem, options, histogram=gateware.histogram)
    from bitsde.sim.board import simulated_core

    with closing(simulated_core(design, extras=gateware.extras(max(QUEUE_SIZES)))) as board:
        yield board
