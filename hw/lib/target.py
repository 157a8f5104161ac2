"""Settings that tune the gateware to a family of devices. No result depends on them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from bitsde.compiler.integer.timing import STAGE_DELAY
from bitsde.compiler.integer.wide_products import MULTIPLIER_BITS, Multiplier

Attributes = Mapping[str, int | str]


@dataclass(frozen=True, kw_only=True)
class Target:
    """The defaults are those of an ECP5."""

    stage_delay: int = STAGE_DELAY  # a slow clock has time for more logic between registers
    multiplier_widths: tuple[int, int] = (18, 18)  # signs included
    block_ram_shapes: tuple[tuple[int, int], ...] = ((512, 36), (1024, 18), (2048, 9), (4096, 4))
    delay_memory_bits: int = 40  # a delay line goes into RAM if each RAM gets this many bits
    ram_width: int = 1024  # of one RAM, where they are scarce
    # Of the copy of a coefficient that each multiplier gets. Without any, it gets no copy.
    local_copy: Attributes = field(default_factory=lambda: {"keep": 1})
    ram: Attributes = field(default_factory=lambda: {"ram_style": "auto"})
    # Of a large table, on which synthesis might otherwise spend logic.
    rom: Attributes = field(default_factory=lambda: {"rom_style": "block"})

    @property
    def multiplier(self) -> Multiplier:
        """The widest product that stays whole. Synthesis splits it further for a smaller device."""
        wider, narrower = (max(each - 1, MULTIPLIER_BITS) for each in self.multiplier_widths)
        return wider, narrower


TARGETS = {
    "ecp5": Target(),
    # A small RAM would become flip-flops, unless it is told to be a block.
    "ice40": Target(
        stage_delay=8,
        multiplier_widths=(16, 16),
        block_ram_shapes=((256, 16), (512, 8), (1024, 4)),
        delay_memory_bits=54,
        ram_width=16,
        local_copy={},
        ram={"ram_style": "block"},
    ),
    # Its look-up tables are shift registers already, so no delay line needs a RAM.
    "xilinx": Target(
        multiplier_widths=(25, 18), delay_memory_bits=10**6, local_copy={"keep": "true"}
    ),
    # Quartus names its block RAMs anew in each family, and takes a large table into one by itself.
    "intel": Target(
        multiplier_widths=(27, 27),
        local_copy={"preserve": 1},
        ram={"ramstyle": "no_rw_check"},
        rom={},
    ),
}


def target_of(platform: Any) -> Target:
    """Where there is no board, the target itself stands in for the platform."""
    if isinstance(platform, Target):
        return platform
    return getattr(platform, "bitsde_target", TARGETS["ecp5"])
