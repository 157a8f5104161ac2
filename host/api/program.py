"""`bitsde.program`: loads a bitstream with openFPGALoader."""

import subprocess
from dataclasses import dataclass
from pathlib import Path

from bitsde.base.exceptions import InputError, ToolError
from bitsde.base.outputs import PathLike
from bitsde.base.spelling import suggestion
from bitsde.base.subprocesses import require_tool

# Each board's name in openFPGALoader, and the suffix by which that knows its bitstream's format.
LOADER_BOARDS = {
    "ulx3s-85f": ("ulx3s", ".bit"),
    "ecpix5-85": ("ecpix5", ".bit"),
    "ecpix5-85-r03": ("ecpix5_r03", ".bit"),
    "icebreaker": ("ice40_generic", ".bin"),
    "arty-a7": ("arty_a7_35t", ".bit"),
}
_TIMEOUT = 600  # seconds; a large flash takes minutes
_LOG_LINES = 10


@dataclass(frozen=True)
class Programmed:
    bitstream: str
    board: str
    memory: str


def program(
    bitstream: PathLike, *, board: str, flash: bool = False, serial: str | None = None
) -> Programmed:
    """Load `bitstream` into the FPGA's SRAM, or with `flash` overwrite the board's flash.

    `serial` picks one of several boards by the serial number of its FTDI chip.
    """
    if board not in LOADER_BOARDS:
        raise InputError(f"unknown --board {board!r}; {suggestion(str(board), LOADER_BOARDS)}")
    name, suffix = LOADER_BOARDS[board]
    path, memory = Path(bitstream), "flash" if flash else "sram"
    if not path.is_file() or not path.stat().st_size:
        raise InputError(f"{path}: there is no such file, or it is empty")
    if path.suffix != suffix:
        raise InputError(f"{path}: a bitstream for {board} ends in {suffix}")
    command = [require_tool("openFPGALoader"), "--board", name, f"--write-{memory}"]
    command += [f"--ftdi-serial={serial}"] if serial else []
    try:
        subprocess.run(
            [*command, path.absolute()],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            timeout=_TIMEOUT,
            check=True,
        )
    except subprocess.SubprocessError as error:
        output = (getattr(error, "output", None) or b"").decode(errors="replace")
        lines = ["openFPGALoader failed:", *output.splitlines()[-_LOG_LINES:]]
        if board == "icebreaker" and not flash:
            lines.append("Unless an iCEBreaker is rewired for SRAM loading, it needs --flash.")
        raise ToolError("\n".join(lines)) from None
    return Programmed(str(path), board, memory)
