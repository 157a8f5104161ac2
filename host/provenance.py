"""What a result says of how it came about, so that it can be made again."""

from dataclasses import asdict
from functools import cache
from importlib import metadata
from typing import Any

from bitsde.compiler.design import Design


@cache
def version() -> str:
    return metadata.version("bitsde")


def provenance(design: Design) -> dict[str, Any]:
    """The keys `options`, `parameters` and `version` of a result that `design` gave."""
    return {
        "options": asdict(design.options) | {"derivative": list(design.options.derivative)},
        "parameters": design.problem.values,
        "version": version(),
    }
