"""The PLLs of the ECP5, iCE40 and 7-series families. Limits are from their data sheets, in MHz."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

from amaranth import Instance, Module, Signal
from amaranth.lib import io

from bitsde.base.exceptions import InputError
from bitsde.base.option_names import named

_TOLERANCE = 0.005


@dataclass(frozen=True)
class Dividers:
    """One setting of a PLL, with the frequencies of its output and its oscillator."""

    input: int
    feedback: int
    output: int
    mhz: float
    oscillator_mhz: float
    loop: int | None = None  # the divider of another output, if the loop runs through that one


class Pll:
    """Chooses the setting whose output is nearest to `wanted_mhz`.

    Among equally near ones it prefers a single output, then the highest comparison frequency, which
    has the least jitter, and then the oscillator frequency closest to the middle of its range.
    """

    oscillator_range: tuple[float, float]

    def __init__(self, reference_mhz: float, wanted_mhz: float) -> None:
        self.reference_mhz = reference_mhz
        low, high = self.oscillator_range
        settings = [each for each in self._settings() if low <= each.oscillator_mhz <= high]
        if not settings:
            raise InputError(f"the PLL cannot lock to the board's {reference_mhz:g} MHz clock")
        self.dividers = min(
            settings,
            key=lambda each: (
                round(abs(each.mhz - wanted_mhz), 6),
                each.loop is not None,
                each.input,
                abs(each.oscillator_mhz - (low + high) / 2),
            ),
        )
        self.mhz = self.dividers.mhz
        if abs(self.mhz - wanted_mhz) > _TOLERANCE * wanted_mhz:
            raise InputError(
                f"{named('clock_mhz')}: the PLL cannot make {wanted_mhz:g} MHz; "
                f"the nearest is {self.mhz:g}"
            )

    def _settings(self) -> Iterator[Dividers]:
        raise NotImplementedError

    def _inputs(self, most: int, low: float, high: float) -> Iterator[tuple[int, float]]:
        """Yield the input dividers whose comparison frequency is in range, with that frequency."""
        compared = ((n, self.reference_mhz / n) for n in range(1, most + 1))
        return ((n, mhz) for n, mhz in compared if low <= mhz <= high)

    def add_to(self, m: Module, pin: Any, clock: Signal, locked: Signal) -> None:
        raise NotImplementedError


def _buffered(m: Module, pin: Any) -> Any:
    m.submodules.reference = buffer = io.Buffer("i", pin)
    return buffer.i


class Ecp5Pll(Pll):
    """The loop runs through the divider of the first output. A frequency that is no multiple of the
    comparison frequency comes from the second output, while the first only closes the loop."""

    oscillator_range = 400, 800

    def _settings(self) -> Iterator[Dividers]:
        for divider, compared in self._inputs(128, 10, 400):
            for multiple, output in product(range(1, 81), range(1, 129)):
                oscillator = compared * multiple
                feedback, loop = (1, multiple) if multiple % output else (multiple // output, None)
                if (mhz := oscillator / output) <= 400:
                    yield Dividers(divider, feedback, output, mhz, oscillator, loop)

    def add_to(self, m: Module, pin: Any, clock: Signal, locked: Signal) -> None:
        dividers = self.dividers
        outputs = {"CLKOP": (dividers.output, clock)}
        if dividers.loop:
            outputs = {"CLKOP": (dividers.loop, Signal(name="loop")), "CLKOS": outputs["CLKOP"]}
        settings: dict[str, Any] = {}
        for name, (divider, signal) in outputs.items():
            settings |= {f"p_{name}_DIV": divider, f"p_{name}_CPHASE": (divider - 1) // 2}
            settings |= {f"p_{name}_ENABLE": "ENABLED", f"o_{name}": signal}
        m.submodules.pll = Instance(
            "EHXPLLL",
            a_ICP_CURRENT="12",
            a_LPF_RESISTOR="8",
            a_MFG_ENABLE_FILTEROPAMP="1",
            a_MFG_GMCREF_SEL="2",
            p_CLKI_DIV=dividers.input,
            p_CLKFB_DIV=dividers.feedback,
            p_FEEDBK_PATH="CLKOP",
            p_OUTDIVIDER_MUXA="DIVA",
            p_OUTDIVIDER_MUXB="DIVB",
            i_CLKI=_buffered(m, pin),
            i_CLKFB=settings["o_CLKOP"],
            i_RST=0,
            i_STDBY=0,
            o_LOCK=locked,
            **settings,
        )


class Ice40Pll(Pll):
    oscillator_range = 533, 1066
    # On these pins the PLL takes the place of the input buffer, so it has to read the pad itself.
    _OWN_PADS = ("35",)
    _FILTER_STEPS = (17, 26, 44, 66, 101)

    def _settings(self) -> Iterator[Dividers]:
        for divider, compared in self._inputs(16, 10, 133):
            for feedback in range(1, 129):
                oscillator = compared * feedback
                outputs = (2**n for n in range(1, 7) if 16 <= oscillator / 2**n <= 275)
                yield from (
                    Dividers(divider, feedback, n, oscillator / n, oscillator) for n in outputs
                )

    def add_to(self, m: Module, pin: Any, clock: Signal, locked: Signal) -> None:
        compared = self.reference_mhz / self.dividers.input
        own_pad = pin.io.metadata[0].name in self._OWN_PADS
        m.submodules.pll = Instance(
            "SB_PLL40_PAD" if own_pad else "SB_PLL40_CORE",
            ("i", "PACKAGEPIN", pin.io) if own_pad else ("i", "REFERENCECLK", _buffered(m, pin)),
            p_FEEDBACK_PATH="SIMPLE",
            p_DIVR=self.dividers.input - 1,
            p_DIVF=self.dividers.feedback - 1,
            p_DIVQ=self.dividers.output.bit_length() - 1,
            p_FILTER_RANGE=1 + sum(compared >= step for step in self._FILTER_STEPS),
            i_RESETB=1,
            i_BYPASS=0,
            o_PLLOUTGLOBAL=clock,
            o_LOCK=locked,
        )


class Series7Pll(Pll):
    oscillator_range = 800, 1600

    def _settings(self) -> Iterator[Dividers]:
        for divider, compared in self._inputs(56, 19, 450):
            for feedback in range(2, 65):
                oscillator = compared * feedback
                outputs = (n for n in range(1, 129) if oscillator / n <= 450)
                yield from (
                    Dividers(divider, feedback, n, oscillator / n, oscillator) for n in outputs
                )

    def add_to(self, m: Module, pin: Any, clock: Signal, locked: Signal) -> None:
        feedback = Signal()
        unbuffered = Signal()
        m.submodules.pll = Instance(
            "PLLE2_BASE",
            p_CLKIN1_PERIOD=1000 / self.reference_mhz,
            p_DIVCLK_DIVIDE=self.dividers.input,
            p_CLKFBOUT_MULT=self.dividers.feedback,
            p_CLKOUT0_DIVIDE=self.dividers.output,
            i_CLKIN1=_buffered(m, pin),
            i_CLKFBIN=feedback,
            i_RST=0,
            i_PWRDWN=0,
            o_CLKFBOUT=feedback,
            o_CLKOUT0=unbuffered,
            o_LOCKED=locked,
        )
        m.submodules.clock_buffer = Instance("BUFG", i_I=unbuffered, o_O=clock)
