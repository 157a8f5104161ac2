"""`bitsde.block`: one of the core's sources of noise, as Verilog."""

import inspect
import shlex
from dataclasses import dataclass
from typing import Annotated

from bitsde.base.exceptions import InputError
from bitsde.base.option_kinds import Choice, Option, Whole
from bitsde.base.option_names import named, spelt_as_flag
from bitsde.base.outputs import output_folder
from bitsde.export.writing import write_export
from bitsde.options import OutputOption
from bitsde.public_calls import public_call


@dataclass(frozen=True)
class BlockExport:
    files: list[str]
    warnings: list[str]


@public_call
def block(
    kind: Annotated[
        str,
        Choice(
            ("lfsr", "normal", "scheme1", "scheme2"),
            metavar="KIND",
            help="Random words, normal values, or the Brownian increments of a scheme.",
            see="blocks.md",
        ),
    ],
    *,
    output: OutputOption,
    name: Annotated[
        str | None,
        Option(metavar="NAME", help="The name of the module and its files.", unset="bitsde_KIND"),
    ] = None,
    bits: Annotated[
        int | None,
        Whole(1, metavar="Q", help="The random bits of a value.", unset="16, or 10 for scheme1"),
    ] = None,
    fraction_bits: Annotated[
        int | None, Whole(1, metavar="F", help="The bits after a value's point.", unset="12")
    ] = None,
    level: Annotated[
        int | None, Whole(1, metavar="L", help="A path of scheme2 has 2^L fine steps.", unset="6")
    ] = None,
) -> BlockExport:
    """Write a block of `bitsde.blocks` as a Verilog-2005 module, with a self-checking test bench.

    Returns:
        A `BlockExport`, with the paths of the `files`.

    Example:
        >>> bitsde.block("normal", bits=32, output="rtl").files[0]  # doctest: +SKIP
        'rtl/bitsde_normal.v'
    """
    from bitsde.export.block_files import BLOCKS, block_files

    settings = {"bits": bits, "fraction_bits": fraction_bits, "level": level}
    settings = {key: value for key, value in settings.items() if value is not None}
    if unknown := settings.keys() - inspect.signature(BLOCKS[kind].__init__).parameters.keys():
        raise InputError(f"the block {kind} takes no {named(unknown.pop())}")
    name = f"bitsde_{kind}" if name is None else name
    flags = (spelt_as_flag(key, value) for key, value in settings.items())
    command = " ".join(["bitsde block", kind, *flags, "--name", shlex.quote(str(name)), "-o ."])
    texts = block_files(BLOCKS[kind](**settings), name, command)
    return BlockExport(*write_export(output_folder(output), texts))
