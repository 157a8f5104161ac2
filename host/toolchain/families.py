"""What a build needs to know about each FPGA family."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from amaranth.vendor import LatticePlatform, SiliconBluePlatform, XilinxPlatform

from bitsde.base.exceptions import InputError
from bitsde.compiler.interface.job_queue import QUEUE_SIZES
from bitsde.hw.board.pll import Ecp5Pll, Ice40Pll, Pll, Series7Pll
from bitsde.hw.lib.target import TARGETS, Target


@dataclass(frozen=True, kw_only=True)
class Family:
    name: str
    pll: type[Pll]
    clock_mhz: float  # for a board that states none
    most_logic: float = 1.0  # the share of the logic cells that the placer can fill
    queue_words: int = max(QUEUE_SIZES)
    target: Target
    options: Mapping[str, int] = field(default_factory=dict)  # defaults for the design
    overrides: Mapping[str, str] = field(default_factory=dict)  # for Amaranth's build scripts
    constraints_override: str  # the key in `overrides` that takes a board's own constraints
    cells: Mapping[str, str]  # our name for a resource, and the tools' pattern for it
    bitstream: str | None  # None if the vendor's tools have to finish the build


ECP5 = Family(
    name="ECP5",
    pll=Ecp5Pll,
    target=TARGETS["ecp5"],
    most_logic=0.75,  # on a fuller part, the placer never finishes
    clock_mhz=100,
    overrides={
        # Wide look-up tables cost more cells than they save levels in so shallow a pipeline.
        "synth_opts": "-nowidelut -run :map_ffs",
        # The eight flip-flops of a tile share a reset. With resets in logic, any can go anywhere.
        "script_after_synth": "dffunmap -srst-only; synth_ecp5 -nowidelut -run map_ffs:",
        # Yosys would merge the copies of a register that are there to shorten its wires.
        "script_after_read": "proc; setattr -set keep 1 a:keep %a %ci1 t:$dff %i",
    },
    constraints_override="add_preferences",
    cells={
        "luts": "TRELLIS_COMB",
        "flip_flops": "TRELLIS_FF",
        "dsps": "MULT18X18D",
        "brams": "DP16KD",
    },
    bitstream="top.bit",
)
ICE40 = Family(
    name="iCE40",
    pll=Ice40Pll,
    clock_mhz=24,
    queue_words=0,  # the core leaves too few block RAMs
    target=TARGETS["ice40"],
    options={"precision": 16},
    overrides={
        "synth_opts": "-dsp -run :map_ram",
        # Yosys 0.71 reorders a block RAM's contents by exclusive-or, in which an unused, undefined
        # bit destroys the bit that it changes places with. So the unused bits become zero first.
        "script_after_synth": "memory_libmap -lib +/ice40/brams.txt; "
        "setundef -zero -params t:$__ICE40_RAM4K_; synth_ice40 -dsp -run map_ram:",
    },
    constraints_override="add_constraints",
    cells={"luts": "ICESTORM_LC", "dsps": "ICESTORM_DSP", "brams": "ICESTORM_RAM"},
    bitstream="top.bin",
)
SERIES7 = Family(
    name="7-series",
    pll=Series7Pll,
    clock_mhz=100,
    target=TARGETS["xilinx"],
    constraints_override="add_constraints",
    cells={},
    bitstream=None,
)


def family_of(platform: Any) -> Family:
    if isinstance(platform, LatticePlatform) and platform.family == "ecp5":
        return ECP5
    if isinstance(platform, SiliconBluePlatform):
        return ICE40
    if isinstance(platform, XilinxPlatform) and platform.family == "series7":
        return SERIES7
    raise InputError(f"{type(platform).__name__} is not an ECP5, iCE40 or Xilinx 7-series platform")
