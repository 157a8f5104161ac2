import re
from itertools import pairwise

import pytest

from bitsde.toolchain.ecp5_netlist import (
    absorb_output_registers,
    fold_constant_registers,
    localise_constants,
)
from bitsde.toolchain.floor_plan import pin_multipliers


def _cell(kind, parameters, outputs, **inputs):
    directions = dict.fromkeys(inputs, "input") | dict.fromkeys(outputs, "output")
    connections = {port: [bit] for port, bit in (inputs | outputs).items()}
    return {
        "type": kind,
        "parameters": parameters,
        "port_directions": directions,
        "connections": connections,
    }


@pytest.mark.parametrize(
    ("enable", "tapped", "saved"), [("1 ", [], 2), ("CE", [], 0), ("1 ", [11], 0)]
)
def test_only_a_whole_plain_register_moves_into_a_multiplier(enable, tapped, saved):
    plain = {"CEMUX": "1 ", "LSRMUX": "LSR", "CLKMUX": "CLK"}
    cells = {
        "product": _cell("MULT18X18D", {}, {"P0": 10, "P1": 11, "P2": 12}, A0=3),
        "low": _cell("TRELLIS_FF", plain, {"Q": 20}, DI=10, CLK=2, LSR="0"),
        "high": _cell("TRELLIS_FF", plain | {"CEMUX": enable}, {"Q": 21}, DI=11, CLK=2, LSR="0"),
    }
    module = {"cells": cells, "ports": {"out": {"bits": [20, 21, *tapped]}}}
    assert absorb_output_registers(module) == saved == 3 - len(cells)
    connections = cells["product"]["connections"]
    expected = ([20], [21], [2]) if saved else ([10], [11], None)
    assert (connections["P0"], connections["P1"], connections.get("CLK0")) == expected


def test_only_registers_that_always_load_one_become_constants():
    plain = {"CEMUX": "1 ", "LSRMUX": "LSR", "CLKMUX": "CLK"}
    cells = {
        "second": _cell("TRELLIS_FF", plain, {"Q": 11}, DI=10, CLK=2, LSR="0"),
        "first": _cell("TRELLIS_FF", plain, {"Q": 10}, DI="1", CLK=2, LSR="0"),
        "reset": _cell("TRELLIS_FF", plain, {"Q": 12}, DI="1", CLK=2, LSR=3),
        "enabled": _cell("TRELLIS_FF", plain | {"CEMUX": "CE"}, {"Q": 13}, DI="1", CLK=2, CE=3),
        "data": _cell("TRELLIS_FF", plain, {"Q": 14}, DI=3, CLK=2, LSR="0"),
        "reader": _cell("LUT4", {}, {"Z": 20}, A=10, B=11, C=12, D=13),
    }
    fold_constant_registers({"cells": cells})
    assert set(cells) == {"reset", "enabled", "data", "reader"}
    assert [cells["reader"]["connections"][pin] for pin in "ABCD"] == [["1"], ["1"], [12], [13]]


def test_local_constants_keep_every_pins_value():
    def ram(address):
        connections = {"WAD": [address, "0"], "RAD": [4, "0"], "WRE": ["1"], "DI": ["0"]}
        return {"type": "TRELLIS_DPR16X4", "connections": connections}

    cells = {"low": ram(2), "high": ram(2), "other": ram(3)}
    localise_constants({"cells": cells, "netnames": {"net": {"bits": [2, 3, "0", 4]}}})
    constants = {
        cell["connections"]["Z"][0]: cell["parameters"]["INIT"]
        for cell in cells.values()
        if cell["type"] == "LUT4"
    }
    assert len(constants) == 4
    assert min(constants) > 4
    assert cells["low"] == cells["high"]
    for name, address in (("low", 2), ("other", 3)):
        pins = cells[name]["connections"]
        found = {pin: [constants.get(bit, bit) for bit in bits] for pin, bits in pins.items()}
        zero, one = "0" * 16, "1" * 16
        assert found == {"WAD": [address, zero], "RAD": [4, zero], "WRE": [one], "DI": ["0"]}


@pytest.mark.parametrize(("device", "sites"), [("LFE5U-85F", 156), ("LFE5UM-45F", 72)])
def test_neighbouring_lanes_get_neighbouring_multipliers(device, sites):
    owners = ["pair0", "pair1", "wide_table0_walk0", "wide_table0_walk1", "pair2", "pair3"]
    names = [f"core.cluster{n // 6}.{owners[n % 6]}.mul{n}" for n in range(sites)]
    cells = {name: {"type": "MULT18X18D", "attributes": {}} for name in ["sum", *sorted(names)]}
    pin_multipliers({"cells": cells}, device)
    assert not cells["sum"]["attributes"]
    places = [re.findall(r"\d+", cells[name]["attributes"]["BEL"])[:2] for name in names]
    steps = [abs(int(x) - int(u)) + abs(int(y) - int(v)) for (x, y), (u, v) in pairwise(places)]
    assert len({*map(tuple, places)}) == sites
    assert max(steps) <= 24  # from one row of multipliers to the next


def test_a_large_pair_and_its_functionals_get_a_third_of_the_chips_width():
    sizes = {"pair{}.fine0_step": 11, "pair{}.fine1_step": 11, "pair{}.coarse_step": 15}
    sizes |= {"group{}.fine_payoff": 5, "group{}.coarse_payoff": 5}
    groups = [
        [f"cluster0.{owner.format(n)}.mul{9 * k}_x" for owner in sizes for k in range(sizes[owner])]
        for n in range(3)
    ]
    cells = {name: {"type": "MULT18X18D", "attributes": {}} for each in groups for name in each}
    pin_multipliers({"cells": cells}, "LFE5U-85F")
    assert len({cell["attributes"]["BEL"] for cell in cells.values()}) == len(cells)
    for names in groups:
        columns = [int(re.findall(r"\d+", cells[name]["attributes"]["BEL"])[0]) for name in names]
        assert max(columns) - min(columns) < 45  # of 115
        assert columns[:11] in (sorted(columns[:11]), sorted(columns[:11], reverse=True))
