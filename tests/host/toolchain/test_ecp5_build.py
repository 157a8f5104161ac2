"""The netlist that nextpnr is given, after all rewrites, runs against the twin through its UART."""

import json

import pytest
from ecp5_simulation import NetlistPort

from bitsde.compiler.interface.extras import Extras
from bitsde.compiler.interface.job_queue import Batch
from bitsde.compiler.interface.jobs import Job
from bitsde.link.bulk import Bulk
from bitsde.link.protocol import Link
from bitsde.options import silent
from bitsde.reference.kernels.samplers import Twin
from bitsde.toolchain.board_build import BoardBuild
from bitsde.toolchain.board_list import find_board
from bitsde.toolchain.ecp5_netlist import localise_constants
from bitsde.toolchain.floor_plan import pin_multipliers
from bitsde.toolchain.slow_cells import slow_cells
from support import design

JOBS = [Job(level=level, count=n, seed=2**63 + level) for level, n in [(0, 101), (4, 33), (8, 7)]]


def of_kind(module, kind):
    return [cell for cell in module["cells"].values() if cell["type"] == kind]


def lose_a_rams_register(module):
    table = next(cell for cell in of_kind(module, "DP16KD") if cell["connections"]["WEA"] == ["0"])
    table["parameters"] |= {"REGMODE_A": "NOREG", "REGMODE_B": "NOREG"}


def flip_the_multipliers_constants(module):
    signs = [cell["connections"]["SIGNEDA"] for cell in of_kind(module, "MULT18X18D")]
    for cell in of_kind(module, "LUT4"):
        if cell["connections"]["Z"] in signs:
            cell["parameters"]["INIT"] = "0" * 16


@pytest.mark.long
def test_the_netlist_returns_the_twins_integers_unless_a_rewrite_has_a_fault(tmp_path):
    """It is one test, as parallel ones would each wait for the same synthesis."""
    core, extras = design("gbm-max"), Extras(queue_words=4096)
    build = BoardBuild(core, find_board("ulx3s-85f"), 3_000_000, silent, extras=extras)
    netlist = (build.netlist(1, build.clock(12)).folder / "top.json").read_text()
    batch = Batch(extras.registers(core))
    assert all(batch.add(job, batch.registers.job_words(job)) for job in JOBS)
    for fault in (None, lose_a_rams_register, flip_the_multipliers_constants):
        module = json.loads(netlist)["modules"]["top"]
        assert not slow_cells(module, "LFE5UM5G-85F")  # every block RAM has its output register
        localise_constants(module)
        pin_multipliers(module, build.device)
        if fault:
            fault(module)
        (folder := tmp_path / getattr(fault, "__name__", "sound")).mkdir()
        link = Link(NetlistPort(module, folder, divisor=4), timeout=600)
        words = Bulk(link, extras.queue_words)(batch.writes, batch.result_addresses, seconds=600)
        assert (list(batch.sums(words)) == list(map(Twin(core), JOBS))) == (fault is None), fault
