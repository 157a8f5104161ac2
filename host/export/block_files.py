"""The files of an exported block: its Verilog, and a test bench with vectors from its model."""

import inspect
from typing import Any

from amaranth import Shape
from amaranth.lib import data

from bitsde import blocks
from bitsde.blocks.source import Source
from bitsde.hw.verilog.modules import convert

from .heading import Heading
from .test_bench import Action, Ports, bench_files
from .vhdl_names import wrapper_files

BLOCKS: dict[str, type[Source]] = {
    "lfsr": blocks.RandomBits,
    "normal": blocks.Normals,
    "scheme1": blocks.Scheme1Increments,
    "scheme2": blocks.Scheme2Increments,
}
_SEED, _VECTORS = 0x0123_4567_89AB_CDEF, 1000

# The bench stalls the stream before some values, for as many clocks as their address says.
_PORTS = Ports(
    reset=f"{{rst, seed}} = {{RESET, 64'h{_SEED:x}}};",
    busy="output__valid",
    put="",
    get="""\
repeat ({16'b0, address}) @(negedge clk);
output__ready = 1;
while (!output__valid) @(negedge clk);
word = 0;
word[${output__payload_bits}-1:0] = output__payload;
@(negedge clk) output__ready = 0;""",
)
_USE = (
    "Ports: seed is read on the first clock after the synchronous reset rst. A value is taken on "
    "each rising edge of clk on which output__valid and output__ready are high. From bit 0 up, "
    "output__payload holds these, with their widths: {}."
)


def block_files(block: Source, name: str, command: str) -> dict[str, str]:
    """The texts by their files' names."""
    shape = block.output.payload.shape()
    is_record = isinstance(shape, data.StructLayout)
    fields = (
        {key: Shape.cast(each) for key, each in shape.members.items()}
        if is_record
        else {"value": shape}
    )
    layout = ", ".join(f"{key} ({'signed ' * x.signed}{x.width})" for key, x in fields.items())
    about = (inspect.getdoc(block) or "").partition("Example:")[0].replace("`", "").split("\n\n")
    settings = [key for key in ("bits", "fraction_bits", "level", "PATHS") if hasattr(block, key)]
    about.append(", ".join(f"{key} = {getattr(block, key)}" for key in settings))
    heading = Heading([*filter(None, about), _USE.format(layout)], command)

    def packed(value: Any) -> int:
        numbers = value if is_record else [value]
        return data.StructLayout(fields).const(dict(zip(fields, numbers, strict=True))).as_bits()

    values = enumerate(block.model(_VECTORS, seed=_SEED).tolist())
    vectors = [(Action.GET, 3 * (n % 7 == 6), packed(value)) for n, value in values]
    verilog = convert(block, name)
    bench = bench_files(name, verilog, _PORTS, vectors, 4 * _VECTORS, heading)
    return (
        {f"{name}.v": heading.after("//") + verilog.text}
        | bench
        | wrapper_files(name, verilog, heading)
    )
