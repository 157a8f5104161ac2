"""Builds simulation models with Icarus Verilog."""

from collections.abc import Sequence
from pathlib import Path

from bitsde.base.cache import cached
from bitsde.base.subprocesses import require_tool, run_tool


def runner() -> str:
    return require_tool("vvp")


def model(tops: Sequence[str], sources: Sequence[Path], *, options: Sequence[str] = ()) -> Path:
    """Compile the Verilog `sources`, and return the file for `runner`. Builds are cached."""
    # In any later dialect, combinational outputs stay X until an input first changes.
    options = ["-g2005", *(f"-s{top}" for top in tops), *options]

    def build(folder: Path) -> None:
        (folder / "commands").write_text("+timescale+1ns/1ps\n")
        run_tool(["iverilog", *options, "-fcommands", "-omodel", *sources], folder)

    inputs = ([source.read_bytes() for source in sources], options, Path(runner()).stat().st_mtime)
    return cached("icarus", inputs, build) / "model"
