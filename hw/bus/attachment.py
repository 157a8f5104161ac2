"""Attaches the core to a bus, as an Amaranth component or as standalone Verilog."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from amaranth import ClockDomain, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from bitsde.compiler.design import Design
from bitsde.compiler.interface.extras import NO_EXTRAS, Extras
from bitsde.hw.lib.target import TARGETS
from bitsde.hw.verilog.modules import Verilog, convert

from .axi4lite import Axi4LiteCore
from .native import NativeCore
from .uart_core import UartCore
from .wishbone import WishboneCore

_PARALLEL: dict[str, Callable[..., wiring.Component]] = {
    "native": NativeCore,
    "axi4lite": Axi4LiteCore,
    "wishbone": WishboneCore,
}
BUSES = (*_PARALLEL, "uart")
_WISHBONE_NAMES = {"dat_w": "datwr", "dat_r": "datrd"}


@dataclass(frozen=True)
class Attachment:
    """Says which bus a core has, and which extras."""

    bus: str
    divisor: int = 0  # the clocks in a bit, for a UART
    extras: Extras = NO_EXTRAS

    def component(self, design: Design) -> wiring.Component:
        if self.bus == "uart":
            return UartCore(design, divisor=self.divisor, extras=self.extras)
        return _PARALLEL[self.bus](design, extras=self.extras)

    def verilog(self, design: Design, name: str, target: str = "ecp5") -> Verilog:
        return convert(self._top(design), name, TARGETS[target])

    def _top(self, design: Design) -> wiring.Component:
        core = self.component(design)
        if self.bus == "axi4lite":
            return Standalone(core, "s_axi", "s_axi_aclk", "s_axi_aresetn", active_low=True)
        if self.bus == "wishbone":
            return Standalone(core, "wb", "clk", "rst", active_low=False)
        return core


class Standalone(wiring.Component):
    """Gives `core` the flat port names by which other tools recognise its bus.

    The members of its `bus` become `prefix`_member, and it gets a clock and a reset of the given
    names. This adds no latency.
    """

    def __init__(
        self, core: wiring.Component, prefix: str, clock: str, reset: str, *, active_low: bool
    ) -> None:
        self._core, self._clock, self._reset, self._active_low = core, clock, reset, active_low
        self._inner, members = {}, {clock: In(1), reset: In(1)}
        for (*outer, name), member, signal in core.signature.flatten(core):
            name = f"{prefix}_{_WISHBONE_NAMES.get(name, name)}" if outer else name
            members[name], self._inner[name] = member, signal
        super().__init__(members)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.domains.sync = domain = ClockDomain()
        m.submodules.bridge = self._core
        m.d.comb += domain.clk.eq(getattr(self, self._clock))
        m.d.comb += domain.rst.eq(getattr(self, self._reset) ^ self._active_low)
        for name, inner in self._inner.items():
            outer, is_input = getattr(self, name), self.signature.members[name].flow == In
            m.d.comb += inner.eq(outer) if is_input else outer.eq(inner)
        return m
