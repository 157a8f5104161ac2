"""What the files that accompany exported Verilog have in common."""

import re

from bitsde.compiler.design import Design
from bitsde.compiler.interface.registers import ABORT, BUSY, IGNORED, START
from bitsde.compiler.noise.bit_layout import WORD_BITS

WORD_BYTES = WORD_BITS // 8
FLAGS = {"status": {"busy": BUSY, "ignored": IGNORED}, "control": {"start": START, "abort": ABORT}}


def inert(text: str) -> str:
    """A user's `text` on one line, unable to end a comment, a string, a code span or a cell."""
    return re.sub(r"[^\w .,+\-*/()<=…]|(?<=\*)/|(?<=/)\*", "_", text)


def summary(design: Design) -> str:
    return f"The bitsde core for {inert(design.problem.name)}, design {design.digest}."
