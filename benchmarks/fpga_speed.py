"""Routed resources and throughput: lanes × the bitstream's clock × steps a clock, counted in RTL.

All of it takes hours. Words on the command line pick the rows that contain them.
"""

import sys
import tempfile
from collections.abc import Callable

import bitsde
from bitsde.hw.verilog.modules import to_verilog
from bitsde.options import core_design
from bitsde.toolchain.flow import check_for_series7

LEVEL = 8
WIDTHS, AUTO = {"precision": "auto"}, {"auto": True, "baud": 3_000_000}
BUILDS = [
    # problem, options, board, lanes, clock in MHz
    ("gbm-max", {}, "icebreaker", 1, 24),
    ("gbm-max", {"scheme": 1, **WIDTHS}, "ulx3s-85f", "auto", "auto"),
    ("gbm-max", {"baud": 3_000_000, **WIDTHS}, "ulx3s-85f", 40, 129.17),
    ("heston", WIDTHS, "ulx3s-85f", 1, 100),
    ("heston", WIDTHS, "ulx3s-85f", "auto", "auto"),
    ("merton", {}, "ulx3s-85f", 1, 100),
    ("local-volatility", {}, "ulx3s-85f", 1, 100),
    ("heston-barrier", AUTO, "ulx3s-85f", 6, 100),
    ("lookback", AUTO, "ulx3s-85f", 12, 100),
]
XILINX = [("heston", 2, 8), ("gbm-max", 2, 16)]


def steps_per_clock(problem: str, lanes: int, options: dict[str, object]) -> float:
    """Of one lane, on a job of 16 blocks for each."""
    design = core_design(problem, options)
    samples = 16 * lanes * design.block_samples(LEVEL)
    settings = {"levels": (LEVEL, LEVEL), "samples": samples, "seed": 1, "lanes": lanes}
    (row,) = bitsde.levels(problem, backend="verilator", **settings, **options).levels
    return (samples << LEVEL) / row.cycles / lanes


def routed(problem: str, options: dict, board: str, lanes: object, clock_mhz: object) -> list:
    with tempfile.TemporaryDirectory() as folder:
        settings = {"board": board, "lanes": lanes, "clock_mhz": clock_mhz, **options}
        built = bitsde.build(problem, output=folder, **settings)
    share = steps_per_clock(problem, built.lanes, built.options)
    speeds = f"{built.fmax_mhz:.1f}", f"{share:.3f}", f"{built.steps_per_second * share / 1e9:.3g}"
    return [built.lanes, built.clock_mhz, built.luts, built.dsps, built.brams, *speeds]


def per_lane(problem: str, scheme: int, lanes: int) -> list[object]:
    verilog = to_verilog(bitsde.core(problem, scheme=scheme, lanes=lanes, bus="axi4lite"), "core")
    return [f"{count / lanes:.4g}" for count in check_for_series7(verilog, "core")[1].values()]


def table(headings: str, cases: list[tuple], measure: Callable[..., list[object]]) -> None:
    print(f"\n| {headings.replace(', ', ' | ')} |\n" + "|---" * (headings.count(",") + 1) + "|")
    for case in cases:
        if set(sys.argv[1:]) <= {measure.__name__, *map(str, case)}:
            print(f"| {' | '.join(map(str, [*case, *measure(*case)]))} |", flush=True)


if __name__ == "__main__":
    table("Problem, Scheme, Lanes, LUTs, Flip-flops, DSPs, 18k RAMs", XILINX, per_lane)
    resources = "Lanes built, MHz built, LUTs, DSPs, RAMs, Fmax, Steps a clock, G steps/s"
    table(f"Problem, Options, Board, Lanes, MHz, {resources}", BUILDS, routed)
