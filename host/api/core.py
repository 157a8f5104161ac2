"""`bitsde.core`: the core as a component of a user's own Amaranth design."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from bitsde.base.exceptions import InputError
from bitsde.base.option_kinds import Choice, Positive, Whole
from bitsde.base.option_names import named
from bitsde.compiler.interface.link_format import DEFAULT_BAUD
from bitsde.options import DesignOption, GatewareOptions, ProblemOption, core_design
from bitsde.public_calls import public_call

if TYPE_CHECKING:
    from amaranth.lib import wiring

    from bitsde.hw.bus.attachment import Attachment


@dataclass(frozen=True, kw_only=True)
class BusOptions(GatewareOptions):
    """How the core is attached to the design around it."""

    title = "Bus"

    bus: Annotated[
        str,
        Choice(
            ("native", "axi4lite", "wishbone", "uart"),
            metavar="NAME",
            help="The bus that reaches the core's registers.",
            see="integration.md",
        ),
    ] = "native"
    clock_mhz: Annotated[
        float | None,
        Positive(metavar="MHZ", help="The frequency of the core's clock, which a UART needs."),
    ] = None
    baud: Annotated[
        int | None, Whole(1, metavar="B", help="The rate of the UART.", unset=f"{DEFAULT_BAUD}")
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        uart, clock = named("bus", "uart"), named("clock_mhz")
        if self.bus == "uart" and self.clock_mhz is None:
            raise InputError(f"{uart} needs {clock}, the frequency of the core's clock")
        if self.bus != "uart" and (self.clock_mhz, self.baud) != (None, None):
            raise InputError(f"{clock} and {named('baud')} are for {uart} alone")

    @property
    def description(self) -> str:
        rate = self.clock_mhz and f", {self.baud or DEFAULT_BAUD} baud at {self.clock_mhz:g} MHz"
        return f"{self.bus}{rate or ''}"

    def attachment(self) -> "Attachment":
        from bitsde.hw.bus.attachment import Attachment
        from bitsde.hw.bus.baud import uart_divisor

        divisor = uart_divisor(self.clock_mhz, self.baud or DEFAULT_BAUD) if self.clock_mhz else 0
        return Attachment(self.bus, divisor, self.extras(usual_queue=0))


@public_call
def core(problem: ProblemOption, *, bus: BusOptions, **options: DesignOption) -> "wiring.Component":
    """Compile the problem's core, to add it as a submodule to an Amaranth design.

    Returns:
        An Amaranth component with the ports of the chosen bus.

    Example:
        >>> m = amaranth.Module()  # doctest: +SKIP
        >>> m.submodules.sde = bitsde.core("ou", bus="wishbone", lanes=2)  # doctest: +SKIP
    """
    return bus.attachment().component(core_design(problem, options, histogram=bus.histogram))
