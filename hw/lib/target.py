"""Settings that tune the gateware to a device. No result depends on them."""

from dataclasses import dataclass
from typing import Any

from bitsde.compiler.integer.timing import STAGE_DELAY


@dataclass(frozen=True)
class Target:
    stage_delay: int = STAGE_DELAY  # a slow clock has time for more logic between registers
    delay_memory_bits: int = 40  # a delay line goes into RAM if each RAM gets this many bits
    ram_width: int = 1024  # of one RAM, where they are scarce
    local_copies: bool = True  # each multiplier gets its own copy of a coefficient
    ram_style: str = "auto"  # "block" where a small RAM would otherwise become flip-flops


def target_of(platform: Any) -> Target:
    return getattr(platform, "bitsde_target", Target())
