"""Gives the ECP5's RAMs, multipliers and carry chains their constants from close by.

nextpnr drives all such pins from one cell for 0 and one for 1. On a full part, those two nets take
ten times as long to route as all the others.
"""

from itertools import count
from typing import Any

from .ecp5_netlist import Cell

# nextpnr ties off the other pins by configuration.
_WIRED_PINS = {
    "TRELLIS_DPR16X4": ("RAD", "WAD", "WRE"),
    "MULT18X18D": ("SIGNEDA", "SIGNEDB", "SOURCEA", "SOURCEB", "CE0", "RST0"),
    "CCU2C": ("CIN",),
}


def localise_constants(module: dict[str, Any]) -> None:
    """Rewrite a module of a Yosys JSON netlist. The cells of one RAM share their constants."""
    cells: dict[str, Cell] = module["cells"]
    used = (bit for net in module["netnames"].values() for bit in net["bits"])
    free_bits = count(1 + max(bit for bit in used if isinstance(bit, int)))
    sources: dict[tuple[str, str], int] = {}
    for name, cell in list(cells.items()):
        connections = cell["connections"]
        owner = str(connections.get("WAD", name))
        for pin in _WIRED_PINS.get(cell["type"], ()):
            for index, value in enumerate(connections.get(pin, ())):
                if value in ("0", "1"):
                    if (owner, value) not in sources:
                        sources[owner, value] = bit = next(free_bits)
                        cells[f"constant{bit}"] = _constant(value, bit)
                    connections[pin][index] = sources[owner, value]


def _constant(value: str, bit: int) -> Cell:
    return {
        "type": "LUT4",
        "parameters": {"INIT": value * 16},
        "attributes": {},
        "port_directions": dict.fromkeys("ABCD", "input") | {"Z": "output"},
        "connections": {pin: ["0"] for pin in "ABCD"} | {"Z": [bit]},
    }
