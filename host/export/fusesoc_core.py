"""The FuseSoC description of an exported core."""

from bitsde.compiler.design import Design

from .heading import Heading, summary


def fusesoc_core(design: Design, name: str, heading: Heading, more_sources: list[str]) -> str:
    """The text of the .core file. It quotes `name`, or YAML would read `on` as a truth value."""
    sources = ", ".join(f'"{each}"' for each in (f"{name}.v", *more_sources))
    return f"""\
CAPI=2:
{heading.after("#")}name: "bitsde:cores:{name}:0"
description: "{summary(design)}"

filesets:
  rtl:
    files: [{sources}]
    file_type: verilogSource-2005
  bench:
    files:
      - "{name}_tb.v": {{file_type: verilogSource-2005}}
      - "{name}_vectors.hex": {{file_type: user, copyto: "{name}_vectors.hex"}}

targets:
  default:
    filesets: [rtl]
  lint:
    description: Lint with Verilator
    filesets: [rtl]
    toplevel: "{name}"
    flow: lint
    flow_options:
      tool: verilator
      verilator_options: [-Wall]
  sim:
    description: Run the self-checking test bench under Icarus
    filesets: [rtl, bench]
    toplevel: "{name}_tb"
    flow: sim
    flow_options:
      tool: icarus
      iverilog_options: [-g2005]
"""
