"""The top level on a board: PLL, reset, pins, and the core behind its UART."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

from amaranth import ClockDomain, Elaboratable, Module, Signal
from amaranth.lib import io
from amaranth.lib.cdc import FFSynchronizer

from bitsde.compiler.design import Design
from bitsde.compiler.interface.extras import NO_EXTRAS, Extras
from bitsde.hw.bus.uart_core import UartCore

from .pll import Pll

_RESET_CLOCKS = 256  # longer than the 3 µs for which an iCE40's RAM is not ready, at up to 85 MHz


@dataclass(frozen=True)
class Pins:
    """Names of the platform's resources. `busy` may name a part of one, as in rgb_led.g.

    The pins in `pulled_up` are not driven. They only get the pull-up that the platform declares, in
    place of the pull-down that an ECP5 gives a pin which the design does not name.
    """

    clock: str
    uart: str = "uart"
    reset: str | None = None
    busy: str | None = None
    pulled_up: Sequence[str] = ()


class BoardTop(Elaboratable):
    """Runs the core on the PLL's clock. Reset lasts until `_RESET_CLOCKS` clocks after the PLL has
    locked and the button is released.
    """

    def __init__(
        self, design: Design, pins: Pins, pll: Pll, *, divisor: int, extras: Extras = NO_EXTRAS
    ) -> None:
        self.design, self.pins, self.pll, self.divisor = design, pins, pll, divisor
        self.extras = extras

    def elaborate(self, platform: Any) -> Module:
        m, request = Module(), cache(partial(platform.request, dir="-"))

        def pin(name: str, direction: str, port: Any) -> Any:
            buffer = io.Buffer(direction, port)
            m.submodules[f"{name}_buffer"] = buffer
            return getattr(buffer, direction)

        def resource(name: str) -> Any:
            name, _, part = name.partition(".")
            return getattr(request(name), part) if part else request(name)

        m.domains.sync = sync = ClockDomain()
        m.domains.startup = startup = ClockDomain(reset_less=True)
        clock = Signal()
        locked = Signal()
        ready = Signal()
        self.pll.add_to(m, resource(self.pins.clock), clock, locked)
        m.d.comb += [sync.clk.eq(clock), startup.clk.eq(clock)]

        # Reset is synchronous at both ends, and outlasts whatever the pipelines still hold.
        pressed = pin("reset", "i", resource(self.pins.reset)) if self.pins.reset else 0
        may_run = locked & (pressed == 0)
        m.submodules.synchroniser = FFSynchronizer(may_run, ready, o_domain="startup")
        waited = Signal(range(_RESET_CLOCKS + 1))
        in_reset = Signal(init=1)
        with m.If(~ready):
            m.d.startup += waited.eq(0)
        with m.Elif(~waited[-1]):
            m.d.startup += waited.eq(waited + 1)
        m.d.startup += in_reset.eq(~waited[-1])
        m.d.comb += sync.rst.eq(in_reset)

        m.submodules.device = device = UartCore(
            self.design, divisor=self.divisor, extras=self.extras
        )
        uart = resource(self.pins.uart)
        m.d.comb += [device.rx.eq(pin("rx", "i", uart.rx)), pin("tx", "o", uart.tx).eq(device.tx)]
        if self.pins.busy:
            m.d.comb += pin("busy", "o", resource(self.pins.busy)).eq(device.busy)
        for number, name in enumerate(self.pins.pulled_up):
            m.submodules[f"pulled_up{number}"] = buffer = io.Buffer("o", resource(name))
            m.d.comb += buffer.oe.eq(0)
        return m
