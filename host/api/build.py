"""`bitsde.build` and `bitsde.boards`: from a problem to a bitstream."""

import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bitsde.base.exceptions import InputError, ToolError
from bitsde.base.outputs import PathLike, output_folder
from bitsde.compiler.interface.link_format import DEFAULT_BAUD
from bitsde.options import Progress, core_design, require_positive, silent
from bitsde.problems.loading import ProblemLike
from bitsde.toolchain.board_list import board_files, find_board
from bitsde.toolchain.flow import Netlist, Routing, check_for_series7, tool_versions

if TYPE_CHECKING:
    from bitsde.toolchain.board_build import BoardBuild

_FEWER_LANES = (1, 0.85, 0.7)  # what `--lanes auto` tries, of those that it expects to fit
_VIVADO_FILES = ("top.v", "top.xdc", "top.tcl")


@dataclass(frozen=True)
class Build:
    """`steps_per_second` is the peak: lanes × clock. A part that needs the vendor's tools gets
    no `bitstream` and no `fmax_mhz`, and its resources are Yosys' count."""

    board: str
    bitstream: str | None
    files: list[str]
    lanes: int
    fmax_mhz: float | None
    clock_mhz: float
    luts: int
    dsps: int
    brams: int
    steps_per_second: float
    baud: int
    design: str
    options: dict[str, Any]
    tools: dict[str, str]


@dataclass(frozen=True)
class BoardSummary:
    name: str
    family: str
    device: str
    clock_mhz: float
    bitstream: bool
    options: dict[str, int]


@dataclass(frozen=True)
class Boards:
    boards: list[BoardSummary]


def boards() -> Boards:
    """The built-in boards, with the design options that they change."""
    from bitsde.toolchain.families import family_of

    summaries = []
    for board in map(find_board, board_files()):
        platform = board.platform()
        family = family_of(platform)
        clock, options = board.clock_mhz or family.clock_mhz, {**family.options, **board.options}
        summaries.append(
            BoardSummary(
                board.name, family.name, platform.device, clock, bool(family.bitstream), options
            )
        )
    return Boards(summaries)


def build(
    problem: ProblemLike,
    *,
    board: str | type,
    output: PathLike,
    lanes: int | str = 1,
    clock_mhz: float | None = None,
    baud: int = DEFAULT_BAUD,
    histogram: bool = False,
    progress: Progress = silent,
    **options: Any,
) -> Build:
    """Build the core for `board`, a name or an Amaranth platform class, into the folder `output`.

    `lanes` may be "auto". `cdf` needs a `histogram`. The other options are those of a design.
    """
    from bitsde.toolchain.board_build import BoardBuild
    from bitsde.toolchain.families import family_of

    if clock_mhz is not None:
        require_positive("--clock-mhz", clock_mhz)
    found = find_board(board)
    options = {**family_of(found.platform()).options, **found.options, **options}
    design = core_design(problem, options | {"lanes": 1 if lanes == "auto" else lanes})
    job = BoardBuild(design, found, clock_mhz, baud, progress, histogram=histogram)
    folder = output_folder(output)

    count, bitstream, fmax = design.options.lanes, None, None
    if not job.family.bitstream:
        if lanes == "auto":
            raise InputError(
                f"--lanes auto needs the open place and route, which {found.name} lacks"
            )
        sources = job.files(count)
        progress("checking the Verilog with synth_xilinx", 0, 0)
        checked, usage = check_for_series7(sources["top.v"], "top")
        for name in _VIVADO_FILES:
            (folder / name).write_text(sources[name], encoding="utf-8")
        files = [*(folder / name for name in _VIVADO_FILES), _copy(checked / "top.rpt", folder)]
    else:
        count, netlist, routing = _fill(job) if lanes == "auto" else (count, *job.route(count))
        usage = {name: used for name, (used, _) in job.usage(routing).items()}
        bitstream, fmax = _copy(routing.folder / job.family.bitstream, folder), routing.fmax_mhz
        logs = (netlist.folder / "top.rpt", netlist.folder / "top.json", routing.folder / "top.tim")
        files = [bitstream, *(_copy(log, folder) for log in logs)]
    return Build(
        board=found.name,
        bitstream=str(bitstream) if bitstream else None,
        files=[str(file) for file in files],
        lanes=count,
        fmax_mhz=fmax,
        clock_mhz=job.pll.mhz,
        luts=usage["luts"],
        dsps=usage["dsps"],
        brams=usage["brams"],
        steps_per_second=count * job.pll.mhz * 1e6,
        baud=baud,
        design=job.with_lanes(count).digest,
        options=options,
        tools=tool_versions(),
    )


def _fill(job: "BoardBuild") -> tuple[int, Netlist, Routing]:
    most = job.lanes_that_fit()
    *hopeful, last = dict.fromkeys(max(1, int(most * share) // 2 * 2) for share in _FEWER_LANES)
    for lanes in hopeful:
        with suppress(ToolError):
            return lanes, *job.route(lanes)
    return last, *job.route(last)


def _copy(file: Path, folder: Path) -> Path:
    return Path(shutil.copy(file, folder))
