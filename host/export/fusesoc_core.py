"""The FuseSoC description of an exported core."""

from bitsde.compiler.design import Design

from .escaping import summary


def fusesoc_core(design: Design, name: str) -> str:
    """Names are quoted, or YAML would read `on` and `no` as truth values."""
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
