"""Makes the names that a user chose safe to put into generated C, XML, YAML and Markdown."""

import re

from bitsde.compiler.design import Design


def inert(text: str) -> str:
    """`text` with an underscore for each character that could disturb the file around it.

    The result is on one line, and cannot end a comment, a string, a code span or a table cell.
    """
    return re.sub(r"[^\w .,+\-*/()<=…]|(?<=\*)/|(?<=/)\*", "_", text)


def summary(design: Design) -> str:
    """The sentence that describes a core at the top of its exported files."""
    return f"The bitsde core for {inert(design.problem.name)}, design {design.digest}."
