"""Removes the flip-flops that Yosys leaves in the way of an ECP5's clock."""

from collections import defaultdict
from typing import Any

Cell = dict[str, Any]


def absorb_output_registers(module: dict[str, Any]) -> int:
    """Move flip-flops into the multipliers and block RAMs of a Yosys JSON module, and count them.

    Without their own output registers those take about 4 and 6 ns, with a long route still to come.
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
    """Replace the flip-flops that only ever load 1 by that constant.

    Yosys keeps them for their 0 at power-up, which the reset outlasts, and merges them into one
    whose wire crosses the chip.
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
    """A flip-flop with no enable and no reset."""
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
