"""The core on each bus: as an Amaranth component, and as standalone Verilog."""

from collections.abc import Callable
from dataclasses import dataclass

from amaranth.lib import wiring

from bitsde.base.exceptions import InputError
from bitsde.compiler.design import Design
from bitsde.hw.core.histogram_core import make_core
from bitsde.hw.verilog import cached_verilog

from .axi4lite import Axi4LiteCore
from .standalone import Standalone
from .uart_core import UartCore
from .wishbone import WishboneCore

_PARALLEL: dict[str, Callable[..., wiring.Component]] = {
    "native": make_core,
    "axi4lite": Axi4LiteCore,
    "wishbone": WishboneCore,
}
BUSES = (*_PARALLEL, "uart")


@dataclass(frozen=True)
class Attachment:
    bus: str
    divisor: int = 0  # the clocks in a bit, for a UART
    histogram: bool = False

    def component(self, design: Design) -> wiring.Component:
        if self.bus == "uart":
            return UartCore(design, divisor=self.divisor, histogram=self.histogram)
        return _PARALLEL[self.bus](design, histogram=self.histogram)

    def verilog(self, design: Design, name: str) -> str:
        text = cached_verilog(name, (design.digest, self), lambda: self._top(design)).read_text()
        ports = text.partition(f"module {name}(")[2].partition(")")[0]
        if name in ports.replace(",", " ").split():  # Verilator refuses such a top level
            raise InputError(f"{name!r} is no module name: one of the ports has it")
        return text

    def _top(self, design: Design) -> wiring.Component:
        core = self.component(design)
        if self.bus == "axi4lite":
            return Standalone(core, "s_axi", "s_axi_aclk", "s_axi_aresetn", active_low=True)
        if self.bus == "wishbone":
            return Standalone(core, "wb", "clk", "rst", active_low=False)
        return core
