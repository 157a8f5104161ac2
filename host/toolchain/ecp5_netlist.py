"""Rewrites of an ECP5 netlist that raise its clock rate or shorten its routing.

Each public function changes, in place, one module of the JSON netlist that Yosys hands to nextpnr.
In that format a wire is a number, and a constant is the string "0" or "1".
"""

from collections import defaultdict
from itertools import count
from typing import Any

Cell = dict[str, Any]

# The pins that need a wire even for a constant. nextpnr ties off all others by configuration.
_WIRED_PINS = {
    "TRELLIS_DPR16X4": ("RAD", "WAD", "WRE"),
    "MULT18X18D": ("SIGNEDA", "SIGNEDB", "SOURCEA", "SOURCEB", "CE0", "RST0"),
    "CCU2C": ("CIN",),
}


def absorb_output_registers(module: dict[str, Any]) -> int:
    """Move flip-flops into the multipliers and block RAMs that feed them, and return how many.

    Without its own output register, a multiplier takes about 4 ns and a block RAM about 6 ns, and a
    long route to the flip-flop still follows.
    """
    cells: dict[str, Cell] = module["cells"]
    readers: dict[int, list[str]] = defaultdict(list)
    for name, cell in cells.items():
        for port, bits in cell["connections"].items():
            if cell["port_directions"][port] == "input":
                for bit in bits:
                    readers[bit].append(name)
    for port in module["ports"].values():
        for bit in port["bits"]:
            readers[bit].append("")

    saved = 0
    for cell in [each for each in cells.values() if each["type"] in ("MULT18X18D", "DP16KD")]:
        outputs = {
            port: readers[bits[0]]
            for port, bits in cell["connections"].items()
            if cell["port_directions"][port] == "output" and bits and readers[bits[0]]
        }
        if not all(
            len(names) == 1 and _is_plain(cells.get(names[0])) for names in outputs.values()
        ):
            continue
        flip_flops = {port: cells[name]["connections"] for port, (name,) in outputs.items()}
        clocks = {each["CLK"][0] for each in flip_flops.values()}
        if len(clocks) != 1 or not _register_output(cell, clocks.pop()):
            continue
        for port, (name,) in outputs.items():
            cell["connections"][port] = cells.pop(name)["connections"]["Q"]
        saved += len(outputs)
    return saved


def fold_constant_registers(module: dict[str, Any]) -> None:
    """Replace each flip-flop that only ever loads 1 with the constant 1.

    Yosys keeps such flip-flops because they hold 0 at power-up, and merges them into one whose wire
    crosses the chip. That 0 does not matter here, as the reset lasts longer.
    """
    cells: dict[str, Cell] = module["cells"]
    while names := [
        name
        for name, cell in cells.items()
        if _is_plain(cell) and cell["connections"]["DI"] == ["1"]
    ]:
        ones = {cells.pop(name)["connections"]["Q"][0] for name in names}
        for cell in cells.values():
            for bits in cell["connections"].values():
                bits[:] = ["1" if bit in ones else bit for bit in bits]


def _is_plain(cell: Cell | None) -> bool:
    """Whether `cell` is a flip-flop with no enable and no reset."""
    if cell is None or cell["type"] != "TRELLIS_FF":
        return False
    settings, connections = cell["parameters"], cell["connections"]
    always_enabled = settings["CEMUX"].strip() == "1"
    never_reset = connections.get("LSR", ["0"]) == ["0"] and settings["LSRMUX"] == "LSR"
    return always_enabled and never_reset and settings["CLKMUX"] == "CLK"


def _register_output(cell: Cell, clock: int) -> bool:
    """Turn on the cell's output register, if it can run on `clock`."""
    if cell["type"] == "MULT18X18D":
        settings = {"REG_OUTPUT_CLK": "CLK0", "REG_OUTPUT_CE": "CE0", "REG_OUTPUT_RST": "RST0"}
        inputs: dict[str, int | str] = {"CLK0": clock, "CE0": "1", "RST0": "0"}
    else:
        clocks = {cell["connections"][port][0] for port in ("CLKA", "CLKB")}
        if not clocks <= {clock, "0", "x"}:
            return False
        settings = {"REGMODE_A": "OUTREG", "REGMODE_B": "OUTREG"}
        inputs = {"OCEA": "1", "OCEB": "1"}
    cell["parameters"] |= settings
    cell["connections"] |= {port: [bit] for port, bit in inputs.items()}
    cell["port_directions"] |= dict.fromkeys(inputs, "input")
    return True


def localise_constants(module: dict[str, Any]) -> None:
    """Give each RAM, multiplier and carry chain its own cells for the constants 0 and 1.

    nextpnr would drive all such pins from one cell for 0 and one for 1. On a full part, those two
    nets take ten times as long to route as all the others. The cells that make up one RAM share
    their constants.
    """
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
