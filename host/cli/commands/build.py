"""Build a bitstream for a board."""

import argparse

from bitsde.api.build import Build, build
from bitsde.cli.design_arguments import add_design
from bitsde.cli.display import Status, as_flags, print_facts, print_json, progress_bar
from bitsde.cli.flags import keywords, number, whole_number
from bitsde.cli.sampling_arguments import add_histogram
from bitsde.compiler.interface.link_format import DEFAULT_BAUD


def _lanes(text: str) -> int | str:
    return text if text == "auto" else whole_number(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--board", required=True, metavar="NAME", help="see 'bitsde boards'; or FILE.py:CLASS")
    add("-o", "--output", required=True, metavar="DIR", help="the folder to fill")
    add("--clock-mhz", type=number, metavar="MHZ", help="default: the board's")
    add("--baud", type=whole_number, metavar="RATE", help=f"default {DEFAULT_BAUD}")
    add_histogram(parser)
    parser.conflict_handler = "resolve"
    add_design(parser)
    group = parser.add_argument_group("filling the part")
    group.add_argument("--lanes", type=_lanes, metavar="N|auto", help="default 1")


def run(arguments: argparse.Namespace) -> Status:
    with progress_bar(log=True) as progress:
        result = build(**keywords(arguments), progress=progress)
    (print_json if arguments.json else _show)(result)
    return Status.DONE


def _show(result: Build) -> None:
    resources = f"{result.luts:,} LUTs, {result.dsps} multipliers, {result.brams} block RAMs"
    facts = {"board": result.board, "lanes": str(result.lanes)}
    if result.bitstream:
        facts |= {"bitstream": result.bitstream, "resources": resources}
        facts["clock"] = f"{result.clock_mhz:g} MHz (routed for up to {result.fmax_mhz:.1f})"
    else:
        facts["resources"] = f"{resources} (synth_xilinx, not routed)"
        facts["clock"] = f"{result.clock_mhz:g} MHz (not yet checked)"
        facts["next"] = "run 'vivado -mode batch -source top.tcl' in the folder"
    facts["peak"] = f"{result.steps_per_second:.3g} steps/s (lanes × clock)"
    baud = {"baud": result.baud} if result.baud != DEFAULT_BAUD else {}
    design = {name: value for name, value in result.options.items() if name != "parameters"}
    values = [f"--set {n}={v!r}" for n, v in result.options.get("parameters", {}).items()]
    facts["use it with"] = " ".join(
        ["--backend board --port PORT", *as_flags(design | baud), *values]
    )
    print_facts(facts | {"files": ", ".join(result.files)})
