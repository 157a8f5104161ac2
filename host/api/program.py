"""`bitsde.program`: loads a bitstream with openFPGALoader."""

import re
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from bitsde.base.exceptions import InputError, ToolError
from bitsde.base.option_kinds import Choice, File, Option, Switch
from bitsde.base.option_names import named
from bitsde.base.outputs import PathLike
from bitsde.base.subprocesses import require_tool
from bitsde.public_calls import public_call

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
# openFPGALoader only prints these failures, and still exits with status 0.
_FAILURES = (
    r"(?:^|[ \t]|\x1b\[\d+m)(?:FAIL|Fail)(?:\x1b\[0m)?[ \t\r]*$",  # of an iCE40
    r" init \d done 0\b",  # a Xilinx part has not started
    r"Error: block protection is set",  # so the flash was not written
)
_FAILURE = re.compile("|".join(_FAILURES), re.MULTILINE)


@dataclass(frozen=True)
class Programmed:
    bitstream: str
    board: str
    memory: str


@public_call
def program(
    bitstream: Annotated[PathLike, File(metavar="BITSTREAM", help="The file that a build wrote.")],
    *,
    board: Annotated[str, Choice(tuple(LOADER_BOARDS), metavar="NAME", help="The kind of board.")],
    flash: Annotated[
        bool, Switch(help="Overwrite the board's flash, instead of loading the FPGA's SRAM.")
    ] = False,
    serial: Annotated[
        str | None,
        Option(metavar="S", help="Pick one of several boards by its FTDI chip's serial number."),
    ] = None,
) -> Programmed:
    """Load a bitstream into a board with openFPGALoader.

    Returns:
        A `Programmed`, which names the `bitstream`, the `board` and the `memory` that was written.

    Example:
        >>> bitsde.program("build/ou/top.bit", board="ulx3s-85f").memory  # doctest: +SKIP
        'sram'
    """
    name, suffix = LOADER_BOARDS[board]
    path, memory = Path(bitstream), "flash" if flash else "sram"
    if not path.is_file() or not path.stat().st_size:
        raise InputError(f"{path}: there is no such file, or it is empty")
    if path.suffix != suffix:
        raise InputError(f"{path}: a bitstream for {board} ends in {suffix}")
    command = [require_tool("openFPGALoader"), "--board", name, f"--write-{memory}"]
    command += [f"--ftdi-serial={serial}"] if serial else []
    succeeded, output = _run([*command, str(path.absolute())])
    if succeeded and not _FAILURE.search(output):
        return Programmed(str(path), board, memory)
    lines = ["openFPGALoader failed:", *output.splitlines()[-_LOG_LINES:]]
    if board == "icebreaker" and not flash:
        needed = named("flash", True)
        lines.append(f"Unless an iCEBreaker is rewired for SRAM loading, it needs {needed}.")
    if "block protection is set" in output:
        lines.append("The flash is protected. openFPGALoader's --unprotect-flash lifts that.")
    if board == "ecpix5-85-r03":
        lines.append("This board needs a later openFPGALoader than 0.10.")
    raise ToolError("\n".join(lines))


def _run(command: list[str]) -> tuple[bool, str]:
    """Whether the command ended in time and with status 0, and all that it printed."""
    try:
        output = subprocess.check_output(
            command, stdin=subprocess.DEVNULL, stderr=subprocess.STDOUT, timeout=_TIMEOUT
        )
    except (subprocess.CalledProcessError, subprocess.TimeoutExpired) as error:
        return False, (error.output or b"").decode(errors="replace")
    return True, output.decode(errors="replace")
