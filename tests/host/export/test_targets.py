"""Yosys finds each target's multipliers, RAMs and shift registers in the Verilog written for it."""

import json
import re

import pytest

from bitsde.hw.bus.attachment import Attachment
from bitsde.toolchain.flow import run_yowasp
from support import design

# The synthesis up to the mapping of the logic, and the cells that it must have made by then.
TARGETS = {
    "ecp5": ("synth_ecp5 -run :map_gates", ["MULT18X18D", "DP16KD", "TRELLIS_DPR16X4"]),
    "ice40": ("synth_ice40 -dsp -run :map_gates", ["SB_MAC16", "SB_RAM40_4K"]),
    "xilinx": ("synth_xilinx -flatten", ["DSP48E1", "RAMB(18|36)E1", "SRL(16|C32)E"]),
    "intel": ("synth_intel_alm -run :map_ffs", ["MISTRAL_MUL27X27", "MISTRAL_M10K"]),
}
DESIGN = design("lookback", auto=True, max_level=6)


def test_a_wider_multiplier_takes_a_product_whole():
    texts = {name: Attachment("native").verilog(DESIGN, "core", name).text for name in TARGETS}
    products = {name: text.count(" * ") for name, text in texts.items()}
    assert len(texts["intel"]) < len(texts["ecp5"])
    assert products["intel"] <= products["xilinx"] <= products["ecp5"]
    assert ("rom_style" in texts["xilinx"], "rom_style" in texts["intel"]) == (True, False)
    assert ("ramstyle" in texts["intel"], "preserve" in texts["intel"]) == (True, True)


@pytest.mark.long
@pytest.mark.parametrize("target", TARGETS)
def test_yosys_infers_the_targets_cells(tmp_path, target):
    synthesis, wanted = TARGETS[target]
    verilog = Attachment("axi4lite").verilog(DESIGN, "core", target)
    (tmp_path / "core.v").write_text(verilog.text)
    script = (
        f"read_verilog core.v; hierarchy -top core; {synthesis}; tee -q -o cells.json stat -json"
    )
    run_yowasp(["yosys", "-q", "-p", script], tmp_path)
    cells = json.loads((tmp_path / "cells.json").read_text())["design"]["num_cells_by_type"]
    assert all(any(re.match(pattern, cell) for cell in cells) for pattern in wanted), cells
    assert not {"$mul", "$mem_v2"} & cells.keys()
