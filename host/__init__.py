"""Random-bit multilevel Monte Carlo for SDEs, compiled to FPGA cores.

Start with `estimate`. Each call raises `InputError` for a bad problem or option, and `ToolError` if
a tool or a device fails. Only the names in `__all__` are public, and those of `bitsde.blocks`,
which must be imported by itself.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import gaussian
    from .api.bits import bits
    from .api.block import block
    from .api.board_sim import board_sim
    from .api.boards import boards
    from .api.build import build
    from .api.cdf import cdf
    from .api.core import core
    from .api.doctor import doctor
    from .api.estimate import estimate
    from .api.inspect import inspect
    from .api.levels import levels
    from .api.load import load
    from .api.paths import paths
    from .api.program import program
    from .api.reproduce import reproduce
    from .api.sweep import sweep
    from .api.verify import verify
    from .api.verilog import verilog
    from .base.exceptions import InputError, ToolError
    from .compiler.problem import Problem
    from .sampling.estimate_run import Estimate

__all__ = [
    "Estimate",
    "InputError",
    "Problem",
    "ToolError",
    "bits",
    "block",
    "board_sim",
    "boards",
    "build",
    "cdf",
    "core",
    "doctor",
    "estimate",
    "gaussian",
    "inspect",
    "levels",
    "load",
    "paths",
    "program",
    "reproduce",
    "sweep",
    "verify",
    "verilog",
]

_HOMES = dict.fromkeys(("InputError", "ToolError"), "base.exceptions")
_HOMES |= {"Problem": "compiler.problem", "Estimate": "sampling.estimate_run"}


def __getattr__(name: str) -> Any:
    """Each name is imported on first use, as importing them all takes longer than a short run."""
    if name == "gaussian":
        return import_module(".gaussian", __name__)
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = import_module("." + _HOMES.get(name, f"api.{name}"), __name__)
    return globals().setdefault(name, getattr(home, name))


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
