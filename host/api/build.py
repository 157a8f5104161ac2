"""`bitsde.build`: from a problem to a bitstream."""

import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from bitsde.base.exceptions import InputError
from bitsde.base.option_kinds import Option, Positive, Whole
from bitsde.base.option_names import named
from bitsde.base.outputs import output_folder, writing
from bitsde.compiler.interface.link_format import DEFAULT_BAUD
from bitsde.compiler.options import MAX_LANES
from bitsde.options import (
    DesignOption,
    GatewareOptions,
    OutputOption,
    ProblemOption,
    ProgressOption,
    core_design,
    silent,
)
from bitsde.provenance import version
from bitsde.public_calls import public_call
from bitsde.toolchain.board_list import find_board
from bitsde.toolchain.flow import check_for_series7, tool_versions

_VIVADO_FILES = ("top.v", "top.xdc", "top.tcl")


@dataclass(frozen=True)
class Build:
    """The result of `bitsde.build`.

    `steps_per_second` is the peak rate, lanes × clock. `options` holds the keywords that a run on
    the board must repeat: the design options that were given or that the board implies, and any
    `parameters` that were given. A part that needs its vendor's tools gets no `bitstream` and no
    `fmax_mhz`, and its resources are those that Yosys counts.
    """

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
    parameters: dict[str, float]
    version: str
    warnings: list[str]


@dataclass(frozen=True, kw_only=True)
class BoardOptions(GatewareOptions):
    """The board, and how the core is fitted to it."""

    title = "Board"

    board: Annotated[
        str | type,
        Option(
            metavar="NAME",
            help="A built-in board, or an Amaranth platform class such as FILE.py:CLASS.",
            see="boards.md",
        ),
    ]
    lanes: Annotated[
        int | str,
        Whole(
            1,
            MAX_LANES,
            word="auto",
            metavar="N|auto",
            help="The lanes in the core. With auto, it gets as many as fit the part.",
        ),
    ] = 1
    clock_mhz: Annotated[
        float | str | None,
        Positive(
            word="auto",
            metavar="MHZ|auto",
            help="The frequency of the core's clock. With auto, it is about the highest that the "
            "routed design allows.",
            unset="the board's",
        ),
    ] = None
    time_limit: Annotated[
        float | None,
        Positive(
            metavar="MINUTES",
            help="Stop the tools after this time. A search then gives its best bitstream so far.",
            unset="none",
        ),
    ] = None
    baud: Annotated[int, Whole(1, metavar="B", help="The rate of the serial link.")] = DEFAULT_BAUD


@public_call
def build(
    problem: ProblemOption,
    *,
    target: BoardOptions,
    output: OutputOption,
    progress: ProgressOption = silent,
    **options: DesignOption,
) -> Build:
    """Synthesise, place and route the problem's core for a board. This takes minutes.

    Returns:
        A `Build`, with the path of the `bitstream`, the resources that it uses, and the `options`
        that a run on the board must repeat.

    Example:
        >>> built = bitsde.build("ou", board="ulx3s-85f", output="build/ou")  # doctest: +SKIP
        >>> bitsde.program(built.bitstream, board=built.board)  # doctest: +SKIP
    """
    from bitsde.toolchain.board_build import BoardBuild
    from bitsde.toolchain.families import family_of
    from bitsde.toolchain.fitting import best_bitstream

    found = find_board(target.board)
    family = family_of(found.platform())
    options = {**family.options, **found.options, **options}
    lanes = None if isinstance(target.lanes, str) else target.lanes
    design = core_design(problem, options | {"lanes": lanes or 1}, histogram=target.histogram)
    extras, limit = target.extras(family.queue_words), target.time_limit
    job = BoardBuild(design, found, target.baud, progress, extras=extras, minutes=limit)
    mhz = None if isinstance(target.clock_mhz, str) else target.clock_mhz or job.usual_mhz
    pll, folder = job.clock(mhz or job.usual_mhz), output_folder(output)

    bitstream, fmax, warnings = None, None, list[str]()
    if family.bitstream:
        best, warnings = best_bitstream(job, lanes, mhz)
        lanes, mhz, netlist, routing = best.lanes, best.clock_mhz, best.netlist, best.routing
        usage = {name: used for name, (used, _) in job.usage(routing).items()}
        bitstream, fmax = _copy(routing.folder / family.bitstream, folder), routing.fmax_mhz
        logs = (netlist.folder / "top.rpt", netlist.folder / "top.json", routing.folder / "top.tim")
        files = [bitstream, *(_copy(log, folder) for log in logs)]
    elif lanes and mhz:
        sources, mhz = job.files(lanes, pll), pll.mhz
        progress("checking the Verilog with synth_xilinx", 0, 0)
        checked, usage = check_for_series7(sources["top.v"], "top")
        for name in _VIVADO_FILES:
            with writing(folder / name):
                (folder / name).write_text(sources[name], encoding="utf-8")
        files = [*(folder / name for name in _VIVADO_FILES), _copy(checked / "top.rpt", folder)]
    else:
        searched = named("clock_mhz" if lanes else "lanes", "auto")
        raise InputError(f"{searched} needs the open place and route, which {found.name} lacks")
    return Build(
        board=found.name,
        bitstream=str(bitstream) if bitstream else None,
        files=[str(file) for file in files],
        lanes=lanes,
        fmax_mhz=fmax,
        clock_mhz=mhz,
        luts=usage["luts"],
        dsps=usage["dsps"],
        brams=usage["brams"],
        steps_per_second=lanes * mhz * 1e6,
        baud=target.baud,
        design=job.with_lanes(lanes).digest,
        options=options,
        tools=tool_versions(),
        parameters=design.problem.values,
        version=version(),
        warnings=warnings,
    )


def _copy(file: Path, folder: Path) -> Path:
    with writing(folder / file.name):
        return Path(shutil.copy(file, folder))
