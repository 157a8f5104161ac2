"""`bitsde.core` and `bitsde.verilog`: the core for a user's own design."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Unpack

from bitsde.base.exceptions import InputError
from bitsde.base.outputs import PathLike, output_file, output_folder
from bitsde.base.spelling import suggestion
from bitsde.compiler.interface.histogram import register_map
from bitsde.compiler.interface.link_format import DEFAULT_BAUD
from bitsde.export.c_header import c_header
from bitsde.export.fusesoc_core import fusesoc_core
from bitsde.export.register_manual import register_manual
from bitsde.export.svd import svd
from bitsde.options import DesignOptions, core_design, require_positive
from bitsde.problems.loading import ProblemLike

if TYPE_CHECKING:
    from amaranth.lib import wiring

    from bitsde.hw.bus.attachment import Attachment


@dataclass(frozen=True)
class Export:
    files: list[str]
    design: str


def core(
    problem: ProblemLike,
    *,
    bus: str = "native",
    clock_mhz: float | None = None,
    baud: int | None = None,
    histogram: bool = False,
    **options: Unpack[DesignOptions],
) -> "wiring.Component":
    """The core as an Amaranth component. `clock_mhz` and `baud` are for the bus "uart"."""
    return _attachment(bus, clock_mhz, baud, histogram).component(core_design(problem, options))


def verilog(
    problem: ProblemLike,
    *,
    output: PathLike,
    name: str = "bitsde_core",
    bus: str = "native",
    clock_mhz: float | None = None,
    baud: int | None = None,
    histogram: bool = False,
    **options: Unpack[DesignOptions],
) -> Export:
    """Write the Verilog-2005 module `name` into the folder `output`, with its C header, SVD,
    register documentation and FuseSoC description."""
    from bitsde.hw.module_names import check_module_name

    check_module_name(name)
    attachment = _attachment(bus, clock_mhz, baud, histogram)
    design = core_design(problem, options)
    registers, folder = register_map(design, histogram=histogram), output_folder(output)
    if bus == "uart":
        bus = f"uart, {baud or DEFAULT_BAUD} baud at {clock_mhz:g} MHz"
    texts = {
        f"{name}.v": attachment.verilog(design, name),
        f"{name}.h": c_header(registers, name),
        f"{name}.svd": svd(registers, name),
        f"{name}.md": register_manual(registers, name, bus),
        f"{name}.core": fusesoc_core(design, name),
    }
    for path in [output_file(folder / file) for file in texts]:
        path.write_text(texts[path.name], encoding="utf-8")
    return Export([str(folder / file) for file in texts], design.digest)


def _attachment(
    bus: str, clock_mhz: float | None, baud: int | None, histogram: bool
) -> "Attachment":
    from bitsde.hw.bus.attachment import BUSES, Attachment
    from bitsde.hw.bus.baud import uart_divisor

    if bus not in BUSES:
        raise InputError(f"unknown --bus {bus!r}; {suggestion(str(bus), BUSES)}")
    if bus == "uart":
        if clock_mhz is None:
            raise InputError("--bus uart needs --clock-mhz, the frequency of the core's clock")
        require_positive("--clock-mhz", clock_mhz)
        return Attachment(
            bus, uart_divisor(clock_mhz, DEFAULT_BAUD if baud is None else baud), histogram
        )
    if (clock_mhz, baud) != (None, None):
        raise InputError("--clock-mhz and --baud are for --bus uart alone")
    return Attachment(bus, histogram=histogram)
