"""campaigns/faults.py plants its faults by replacing text, which must follow the gateware."""

from pathlib import Path

from faults import FAULTS

import bitsde


def test_every_fault_has_exactly_one_place_in_the_gateware():
    gateware = Path(bitsde.__file__).parent / "hw"
    places = {name: (gateware / file).read_text().count(right) for name, file, right, *_ in FAULTS}
    assert {name: count for name, count in places.items() if count != 1} == {}
