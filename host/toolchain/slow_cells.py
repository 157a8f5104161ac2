"""Times a routed design again, with the true delays of cells that nextpnr takes to be faster.

nextpnr writes every delay of the routed design to a file in the Standard Delay Format (SDF). Those
delays make a graph of pins, whose longest path from a clock to a register is the shortest period.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from graphlib import TopologicalSorter
from typing import Any

from bitsde.base.exceptions import ToolError

_MULTIPLIER_NS = 11.0  # of an iCE40's SB_MAC16, by IceStorm's figures; nextpnr takes 0.1
# Trellis gives an unregistered block RAM 1.42 ns on the 5G parts, and 4.26 on their plain twins.
_BLOCK_RAM_NS = 4.26

_CLOCK, _REGISTER = "clock", "register"  # the two ends of every path
_CLOCK_PIN = re.compile(r"[RW]?CLK\w?")
_ENTRY = re.compile(
    r"\(INSTANCE (?P<instance>\S+)\)$"
    r"|\((?P<kind>INTERCONNECT|IOPATH|SETUPHOLD) (?:\(\w+ )?(?P<start>\S+?)\)? "
    r"(?:\(\w+ )?(?P<end>\S+?)\)? \([^:]*:[^:]*:(?P<ps>[^)]*)\)",
    re.MULTILINE,
)

Arc = tuple[str, str, float]  # from a pin to a pin, in nanoseconds


@dataclass(frozen=True)
class SlowCell:
    """Pins are given by how their names start. The `outputs` follow the clock by `ns`. The
    `inputs` have no register of their own. They take as long to reach one or, if the cell is
    `transparent`, the outputs."""

    ns: float
    outputs: tuple[str, ...]
    inputs: tuple[str, ...] = ()
    transparent: bool = False


def slow_cells(module: Mapping[str, Any], device: str) -> dict[str, SlowCell]:
    """Those of a JSON netlist's module, by their names after packing."""
    found = {}
    for name, cell in module["cells"].items():
        settings = cell.get("parameters", {})
        if cell["type"] == "SB_MAC16":
            inputs = tuple(f"{x}_" for x in "ABCD" if "1" not in settings.get(f"{x}_REG", ""))
            transparent = "1" not in settings.get("PIPELINE_16x16_MULT_REG1", "")
            found[f"{name}_DSP"] = SlowCell(_MULTIPLIER_NS, ("O_",), inputs, transparent)
        elif cell["type"] == "DP16KD" and "5G" in device:
            ports = tuple(f"DO{x}" for x in "AB" if settings.get(f"REGMODE_{x}") != "OUTREG")
            found |= {name: SlowCell(_BLOCK_RAM_NS, ports)} if ports else {}
    return found


def fmax_mhz(sdf: str, slow: Mapping[str, SlowCell]) -> float:
    sources: dict[str, dict[str, float]] = defaultdict(dict)
    for start, end, ns in _arcs(sdf, slow):
        sources[end][start] = max(ns, sources[end].get(start, 0))
    arrival = {_CLOCK: 0.0}
    for pin in TopologicalSorter(sources).static_order():
        if times := [arrival[each] + ns for each, ns in sources[pin].items() if each in arrival]:
            arrival[pin] = max(times)
    return 1000 / arrival[_REGISTER]


def _arcs(sdf: str, slow: Mapping[str, SlowCell]) -> Iterator[Arc]:
    cell, missing = "", set(slow)
    for entry in _ENTRY.finditer(sdf):
        if entry["instance"]:
            cell = entry["instance"].replace("\\", "")
            missing.discard(cell)
            continue
        start, end = (entry[each].replace("\\", "") for each in ("start", "end"))
        ns, own = float(entry["ps"]) / 1000, slow.get(cell, SlowCell(0, ()))
        if entry["kind"] == "INTERCONNECT":
            yield start, end, ns
        elif entry["kind"] == "SETUPHOLD":
            yield f"{cell}/{start}", _REGISTER, ns
            if start.startswith(own.inputs):
                yield f"{cell}/{start}", cell if own.transparent else _REGISTER, own.ns
        elif not _CLOCK_PIN.fullmatch(start):
            yield f"{cell}/{start}", f"{cell}/{end}", ns
        else:
            yield _CLOCK, f"{cell}/{end}", max(ns, own.ns * end.startswith(own.outputs))
            if end.startswith(own.outputs):
                yield cell, f"{cell}/{end}", 0
    if missing:
        raise ToolError(f"nextpnr's delays leave out the cell {missing.pop()}")
