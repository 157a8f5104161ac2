"""Gives a core's ports the flat names by which other tools recognise its bus."""

from typing import Any

from amaranth import ClockDomain, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In

_WISHBONE_NAMES = {"dat_w": "datwr", "dat_r": "datrd"}


class Standalone(wiring.Component):
    """`core` with the members of its `bus` named `prefix`_member, and its own clock and reset."""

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
