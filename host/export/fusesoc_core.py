"""The FuseSoC description of an exported core."""

from bitsde.compiler.design import Design

from .escaping import summary


def fusesoc_core(design: Design, name: str) -> str:
    """The text of the .core file. It quotes `name`, or YAML would read `on` as a truth value."""
    return f"""\
CAPI=2:
name: "bitsde:cores:{name}:0"
description: "{summary(design)}"

filesets:
  rtl:
    files: ["{name}.v"]
    file_type: verilogSource-2005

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
"""
