"""A simulated board, which runs a design under Verilator with its UART on a pseudo-terminal."""

import os
import signal
import subprocess
import tty
from collections.abc import Sequence
from pathlib import Path

from bitsde.compiler.design import Design
from bitsde.compiler.interface.extras import NO_EXTRAS, Extras
from bitsde.hw.bus.uart import LEAST_DIVISOR
from bitsde.hw.bus.uart_core import UartCore
from bitsde.hw.verilog.cache import cached_verilog

from . import verilator


class SimulatedBoard:
    """Runs the module `top`, with ports `clk`, `rst`, `rx` and `tx`, until it is closed.

    `port` is the terminal's path. A bit lasts `divisor` clocks, whatever baud rate the terminal is
    given. If `top` has a port `busy`, the clock all but stops while that and the line are idle.
    """

    def __init__(
        self, top: str, sources: Sequence[Path], *, divisor: int, options: Sequence[str] = ()
    ) -> None:
        harness = Path(__file__).with_suffix(".cpp")
        model = verilator.model(top, [*sources, harness], options=["--prefix", "Vtop", *options])
        # As this process holds the terminal open, hosts may come and go.
        device, self._terminal = os.openpty()
        tty.setraw(self._terminal)
        os.set_blocking(device, False)
        self.port = os.ttyname(self._terminal)
        self._process = subprocess.Popen(
            [model, str(divisor)], stdin=device, stdout=device, process_group=0
        )
        os.close(device)
        os.read(self._terminal, 1)  # it is ready

    def reset(self) -> None:
        """Press the reset button."""
        self._process.send_signal(signal.SIGUSR1)

    def wait(self) -> int:
        """Run until the simulator fails, and return its exit status."""
        return self._process.wait()

    def close(self) -> None:
        """Pull the plug."""
        self._process.kill()
        self._process.wait()
        if self._terminal >= 0:
            os.close(self._terminal)
            self._terminal = -1


def simulated_core(design: Design, *, extras: Extras = NO_EXTRAS) -> SimulatedBoard:
    name, divisor = "bitsde_uart", LEAST_DIVISOR
    source = cached_verilog(
        name,
        design,
        (divisor, extras),
        lambda: UartCore(design, divisor=divisor, extras=extras),
    )
    return SimulatedBoard(name, [source], divisor=divisor)
