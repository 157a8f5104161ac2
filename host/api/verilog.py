"""`bitsde.verilog`: the core as files for a user's own design."""

from dataclasses import dataclass
from typing import Annotated, Any

from bitsde.base.option_kinds import Choice, Option
from bitsde.base.outputs import output_folder
from bitsde.export.writing import write_export
from bitsde.options import DesignOption, OutputOption, ProblemOption, core_design
from bitsde.provenance import command_line, provenance
from bitsde.public_calls import declarations_for, public_call

from .core import BusOptions


@dataclass(frozen=True)
class Export:
    files: list[str]
    design: str
    options: dict[str, Any]
    parameters: dict[str, float]
    version: str
    warnings: list[str]


@public_call
def verilog(
    problem: ProblemOption,
    *,
    output: OutputOption,
    name: Annotated[
        str, Option(metavar="NAME", help="The name of the module, its files and its C functions.")
    ] = "bitsde_core",
    target: Annotated[
        str,
        Choice(
            ("ecp5", "ice40", "xilinx", "intel"),
            metavar="FAMILY",
            help="The devices that the multipliers, delay lines and attributes are to suit.",
            see="integration.md#targets",
        ),
    ] = "ecp5",
    bus: BusOptions,
    **options: DesignOption,
) -> Export:
    """Write the core as a Verilog-2005 module, with the files that its integration needs.

    Those are a C header with a driver and an estimator, an SVD file, a manual, a FuseSoC
    description, and a self-checking test bench with its vectors and its Makefile.

    Returns:
        An `Export`, with the paths of the `files` and the hash of the `design`.

    Example:
        >>> bitsde.verilog("ou", output="rtl", bus="axi4lite").files[0]  # doctest: +SKIP
        'rtl/bitsde_core.v'
    """
    from bitsde.export.folder import core_files
    from bitsde.hw.verilog.names import check_module_name

    check_module_name(name)
    attachment = bus.attachment()
    design = core_design(problem, options, histogram=bus.histogram)
    given = {"problem": problem, **options, **vars(bus), "name": name, "target": target}
    given["output"] = "."
    command = command_line("verilog", declarations_for(verilog), given, design)
    folder = output_folder(output)
    texts, warnings = core_files(design, attachment, name, bus.description, target, command)
    files, kept = write_export(folder, texts)
    return Export(files, design.digest, **provenance(design), warnings=warnings + kept)
