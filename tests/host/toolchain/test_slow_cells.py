import pytest

from bitsde import ToolError
from bitsde.toolchain.slow_cells import fmax_mhz, slow_cells

# A register, 2 ns of wire, the cell, 3 ns of wire, a look-up table and the same register.
SDF = r"""
    (INSTANCE )
        (INTERCONNECT r\[0\]/O {name}/{input} (1:1:2000) (1:1:2000))
        (INTERCONNECT {name}/{output} \$table/I0 (3000:3000:3000) (3000:3000:3000))
        (INTERCONNECT \$table/O r\[0\]/I1 (0:0:0) (0:0:0))
        (INTERCONNECT pad/D_IN_0 \$table/I0 (90000:90000:90000) (90000:90000:90000))
    (INSTANCE r\[0\])
        (IOPATH CLK O (1000:1000:1000) (1000:1000:1000))
      (SETUPHOLD (posedge I1) (posedge CLK) (500:500:500) (0:0:0))
    (INSTANCE \$table)
        (IOPATH I0 O (1500:1500:1500) (1500:1500:1500))
    (INSTANCE {name})
        (IOPATH {clock} {output} (100:100:100) (100:100:100))
      (SETUPHOLD (posedge {input}) (posedge {clock}) (100:100:100) (0:0:0))
"""
PINS = {
    "SB_MAC16": {"name": "cell_DSP", "input": "A_3", "output": "O_7", "clock": "CLK"},
    "DP16KD": {"name": "cell", "input": "ADB3", "output": "DOB7", "clock": "CLKB"},
}


@pytest.mark.parametrize(
    ("kind", "settings", "device", "period"),
    [
        ("SB_MAC16", {"A_REG": "0", "B_REG": "1"}, "iCE40UP5K", 1 + 2 + 11 + 5),
        ("SB_MAC16", {"A_REG": "1"}, "iCE40UP5K", 11 + 5),
        ("SB_MAC16", {"PIPELINE_16x16_MULT_REG1": "1"}, "iCE40UP5K", 11 + 5),
        ("DP16KD", {"REGMODE_B": "NOREG"}, "LFE5UM5G-85F", 4.26 + 5),
        ("DP16KD", {"REGMODE_B": "OUTREG"}, "LFE5UM5G-85F", 0.1 + 5),
        ("DP16KD", {"REGMODE_B": "NOREG"}, "LFE5U-85F", 0.1 + 5),
    ],
)
def test_the_longest_path_has_the_cells_true_delay(kind, settings, device, period):
    slow = slow_cells({"cells": {"cell": {"type": kind, "parameters": settings}}}, device)
    assert fmax_mhz(SDF.format(**PINS[kind]), slow) == pytest.approx(1000 / period)


def test_a_cell_that_was_renamed_is_not_passed_over():
    slow = slow_cells({"cells": {"other": {"type": "SB_MAC16"}}}, "iCE40UP5K")
    with pytest.raises(ToolError, match="other_DSP"):
        fmax_mhz(SDF.format(**PINS["SB_MAC16"]), slow)
