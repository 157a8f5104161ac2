"""The lines with which every exported file opens, and text made safe for such files."""

import re
import textwrap
from dataclasses import dataclass

from bitsde.base.spelling import PLAIN_SIGNS, ascii_name
from bitsde.compiler.design import Design
from bitsde.provenance import version

_WIDTH = 92


def inert(text: str) -> str:
    """`text` with an underscore for each character that could disturb the file around it.

    The result is on one line, and cannot end a comment, a string, a code span or a table cell.
    """
    return re.sub(r"[^\w .,+\-*/()<=…]|(?<=\*)/|(?<=/)\*", "_", text)


def summary(design: Design) -> str:
    """The sentence that describes a core in its exported files."""
    return f"The bitsde core for {inert(design.problem.name)}, design {design.digest}."


@dataclass(frozen=True)
class Heading:
    """What a file holds, and the command that wrote it."""

    subject: list[str]
    command: str

    @classmethod
    def of_core(cls, design: Design, command: str) -> "Heading":
        problem = design.problem
        values = ", ".join(f"{name} = {value:g}" for name, value in problem.values.items())
        return cls(
            [summary(design), *filter(None, [problem.title, *problem.statement, values])], command
        )

    @property
    def lines(self) -> list[str]:
        """In ASCII, and safe inside a comment of any of the files. Each line begins with a bar, so
        that no tool takes a user's words for a directive."""
        texts = [*self.subject, f"Written by bitsde {version()}: {self.command}"]
        wrapped = (
            line for text in texts for line in textwrap.wrap(_plain(text), _WIDTH, **_WRAPPING)
        )
        return [f"| {line}" for line in wrapped]

    def after(self, mark: str) -> str:
        """As line comments that start with `mark`."""
        return "".join(f"{mark} {line}\n" for line in self.lines)


_SIGNS = {"é": "e", "½": "1/2", "⁻": "^-", "¹": "1", "²": "^2", "√": "sqrt", "…": "..."}
_WRAPPING: dict = {"subsequent_indent": "    ", "break_on_hyphens": False}


def _plain(text: str) -> str:
    text = text.translate(PLAIN_SIGNS).replace("\n", " ")
    text = "".join(
        each if each.isascii() else _SIGNS.get(each) or ascii_name(each) for each in text
    )
    return re.sub(r"[^ -~]|[\\`]|\?(?=[?>])|(?<=\*)/|(?<=/)\*", "_", text)
