"""Works out each PLL's frequencies from the parameters of its cell, as the part would."""

from contextlib import suppress
from types import SimpleNamespace

import pytest
from amaranth import IOPort, Signal
from amaranth.lib import io

from bitsde import InputError
from bitsde.hw.board.pll import Ecp5Pll, Ice40Pll, Series7Pll


def ecp5(cell, reference, clock):
    given = cell.parameters
    compared = reference / given["CLKI_DIV"]
    oscillator = compared * given["CLKFB_DIV"] * given["CLKOP_DIV"]
    (output,) = (name for name, (to, way) in cell.ports.items() if to is clock and way == "o")
    assert cell.ports["CLKFB"][0] is cell.ports["CLKOP"][0]
    assert given["CLKFB_DIV"] <= 80
    assert max(given["CLKI_DIV"], given["CLKOP_DIV"], given[f"{output}_DIV"]) <= 128
    return compared, oscillator, oscillator / given[f"{output}_DIV"]


def ice40(cell, reference, clock):
    compared = reference / (cell.parameters["DIVR"] + 1)
    oscillator = compared * (cell.parameters["DIVF"] + 1)
    return compared, oscillator, oscillator / 2 ** cell.parameters["DIVQ"]


def series7(cell, reference, clock):
    compared = reference / cell.parameters["DIVCLK_DIVIDE"]
    oscillator = compared * cell.parameters["CLKFBOUT_MULT"]
    return compared, oscillator, oscillator / cell.parameters["CLKOUT0_DIVIDE"]


# The limits of the phase detector and of the oscillator, in MHz.
PARTS = {
    Ecp5Pll: (ecp5, (10, 400), (400, 800)),
    Ice40Pll: (ice40, (10, 133), (533, 1066)),
    Series7Pll: (series7, (19, 450), (800, 1600)),
}


@pytest.mark.parametrize(
    ("kind", "reference", "needed"),
    [
        (Ecp5Pll, 25, {100, 120, 125, 140}),
        (Ecp5Pll, 100, {125, 170}),
        (Ice40Pll, 12, {24, 30}),
        (Series7Pll, 100, {100, 125}),
    ],
)
def test_every_setting_is_within_the_parts_limits(kind, reference, needed, monkeypatch):
    frequencies, *limits = PARTS[kind]
    monkeypatch.setattr("bitsde.hw.board.pll._buffered", lambda m, pin: Signal())
    made = set()
    for wanted in {*range(19, 260, 47), *needed}:
        with suppress(InputError):
            m, clock = SimpleNamespace(submodules=SimpleNamespace()), Signal()
            pin = io.SingleEndedPort(IOPort(1, name="pin", metadata=[SimpleNamespace(name="35")]))
            (pll := kind(reference, wanted)).add_to(m, pin, clock, Signal())
            *inner, output = frequencies(m.submodules.pll, reference, clock)
            assert all(low <= mhz <= high for mhz, (low, high) in zip(inner, limits, strict=True))
            assert output == pytest.approx(pll.mhz)
            assert output == pytest.approx(wanted, rel=0.005)
            made.add(wanted)
    assert needed <= made
