"""Runs the core in a simulator process and serves its register bus, at full speed without cocotb.

Each command to the process is a line with a letter and two hexadecimal numbers, and gets one number
back:

- `w address data` writes a word, and `r address 0` reads one.
- `x 0 0` resets the core.
- `c limit 0` runs up to `limit` clocks while the core is busy, and tells whether it still is.
"""

import subprocess
from collections.abc import Iterable
from pathlib import Path

from bitsde.base.exceptions import ToolError
from bitsde.compiler.design import Design
from bitsde.compiler.interface.extras import NO_EXTRAS, Extras
from bitsde.hw.core.core import BUS_LATENCY
from bitsde.hw.verilog.cache import core_verilog

from . import icarus, verilator

_HERE = Path(__file__).parent
_CLOCKS_AT_ONCE = {"verilator": 1_000_000, "icarus": 5_000}


class Harness:
    """A register bus to `design`'s core under `simulator`. `waves` is a VCD file to write."""

    def __init__(
        self,
        design: Design,
        simulator: str,
        *,
        waves: Path | None = None,
        extras: Extras = NO_EXTRAS,
    ) -> None:
        self.simulator = simulator
        command = _command(design, simulator, waves, extras)
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, process_group=0
        )
        self.reset()

    def _ask(self, command: str, first: int = 0, second: int = 0) -> int:
        assert self._process.stdin
        assert self._process.stdout
        answer = "nothing"
        try:
            print(f"{command} {first:x} {second:x}", file=self._process.stdin, flush=True)
            while (answer := self._process.stdout.readline()).startswith("VCD info"):
                pass
            return int(answer, 16)
        except (OSError, ValueError):
            raise ToolError(f"{self.simulator} stopped or answered {answer!r}") from None

    def reset(self) -> None:
        self._ask("x")

    def write(self, writes: Iterable[tuple[int, int]]) -> None:
        for address, word in writes:
            self._ask("w", address, word)

    def read(self, addresses: Iterable[int]) -> dict[int, int]:
        return {address: self._ask("r", address) for address in addresses}

    def pause(self, clocks: int | None = None) -> None:
        """Let a busy core work for a while."""
        self._ask("c", clocks or _CLOCKS_AT_ONCE[self.simulator])

    def close(self) -> None:
        try:
            self._process.communicate(timeout=10)  # the end of its input lets it finish the trace
        except (subprocess.TimeoutExpired, OSError):
            self._process.kill()
            self._process.wait()


def _command(design: Design, simulator: str, waves: Path | None, extras: Extras) -> list[str]:
    core = core_verilog(design, extras=extras)
    if simulator == "verilator":
        model = verilator.model("bitsde_core", [core, _HERE / "harness.cpp"], trace=bool(waves))
        return [str(model), str(BUS_LATENCY), str(waves or "")]
    width = f"-DADDRESS_BITS={extras.registers(design).address_bits}"
    options = [width, f"-DBUS_LATENCY={BUS_LATENCY}"]
    model = icarus.model(["harness"], [_HERE / "harness.v", core], options=options)
    return [icarus.runner(), "-n", str(model), *([f"+waves={waves}"] if waves else [])]
