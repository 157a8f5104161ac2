"""Build a bitstream for a board."""

import argparse

from bitsde.api.build import Build, build
from bitsde.cli.display import Status, as_flags, print_facts, print_json, progress_bar, verdict
from bitsde.cli.flags import add_call, keywords
from bitsde.compiler.interface.link_format import DEFAULT_BAUD


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_call(parser, build)


def run(arguments: argparse.Namespace) -> Status:
    with progress_bar(log=True) as progress:
        result = build(**keywords(arguments), progress=progress)
    (print_json if arguments.json else _show)(result)
    return verdict(None, result.warnings)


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
