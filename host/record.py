"""The record of a finished run."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from bitsde.compiler.design import Design

Result = TypeVar("Result", covariant=True)


@dataclass(frozen=True)
class Run(Generic[Result]):
    """`result` is plain data for the caller. `design` is the one that gave it, after any restart
    and with a board's own lanes, so that reports can take more samples of the same kind."""

    result: Result
    design: Design
