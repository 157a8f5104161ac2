"""A top level whose ports VHDL can name, as it forbids two underscores in a row."""

from bitsde.hw.verilog.modules import Verilog

from .heading import Heading
from .test_bench import span


def wrapper_files(name: str, verilog: Verilog, heading: Heading) -> dict[str, str]:
    """The file of the module NAME_top, unless the ports need no other names."""
    ports = {"input": verilog.inputs, "output": verilog.outputs}
    plain = {port: port.replace("__", "_") for port in verilog.inputs | verilog.outputs}
    if all(port == new for port, new in plain.items()):
        return {}
    heads = ",\n".join(
        f"    {direction} wire {span(width)}{plain[port]}"
        for direction, own in ports.items()
        for port, width in own.items()
    )
    connections = ",\n".join(f"        .{port}({new})" for port, new in plain.items())
    about = f"// The module {name}, with port names that VHDL accepts. It adds no logic.\n"
    module = (
        f"module {name}_top (\n{heads}\n);\n    {name} inner (\n{connections}\n    );\nendmodule\n"
    )
    return {f"{name}_top.v": heading.after("//") + about + module}
