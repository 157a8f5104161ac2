"""`bitsde.verilog`: the core as files for a user's own design."""

from dataclasses import dataclass
from typing import Annotated, Any

from bitsde.base.option_kinds import Option
from bitsde.base.outputs import output_file, output_folder, writing
from bitsde.export.c_header import c_header
from bitsde.export.fusesoc_core import fusesoc_core
from bitsde.export.register_manual import register_manual
from bitsde.export.svd import svd
from bitsde.options import DesignOption, OutputOption, ProblemOption, core_design
from bitsde.provenance import provenance
from bitsde.public_calls import public_call

from .core import BusOptions


@dataclass(frozen=True)
class Export:
    files: list[str]
    design: str
    options: dict[str, Any]
    parameters: dict[str, float]
    version: str


@public_call
def verilog(
    problem: ProblemOption,
    *,
    output: OutputOption,
    name: Annotated[
        str, Option(metavar="NAME", help="The name of the module, its files and its C functions.")
    ] = "bitsde_core",
    bus: BusOptions,
    **options: DesignOption,
) -> Export:
    """Write the core as a Verilog-2005 module, with the files that its integration needs.

    Those are a C header, an SVD file, the registers' documentation and a FuseSoC description.

    Returns:
        An `Export`, with the paths of the `files` and the hash of the `design`.

    Example:
        >>> bitsde.verilog("ou", output="rtl", bus="axi4lite").files[0]  # doctest: +SKIP
        'rtl/bitsde_core.v'
    """
    from bitsde.hw.verilog.names import check_module_name

    check_module_name(name)
    attachment = bus.attachment()
    design = core_design(problem, options)
    registers, folder = attachment.extras.registers(design), output_folder(output)
    texts = {
        f"{name}.v": attachment.verilog(design, name),
        f"{name}.h": c_header(registers, name),
        f"{name}.svd": svd(registers, name),
        f"{name}.md": register_manual(registers, name, bus.description),
        f"{name}.core": fusesoc_core(design, name),
    }
    for path in [output_file(folder / file) for file in texts]:
        with writing(path):
            path.write_text(texts[path.name], encoding="utf-8")
    return Export([str(folder / file) for file in texts], design.digest, **provenance(design))
