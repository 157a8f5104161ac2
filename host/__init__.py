"""Random-bit multilevel Monte Carlo for SDEs, compiled to FPGA cores."""

from . import gaussian
from .api.bits import bits
from .api.board_sim import board_sim
from .api.build import boards, build
from .api.doctor import doctor
from .api.inspect import inspect
from .api.program import program
from .api.reproduce import reproduce
from .api.verify import verify
from .api.verilog import core, verilog
from .base.exceptions import InputError, ToolError
from .compiler.problem import Problem
from .problems.loading import load
from .sampling.cdf_run import cdf
from .sampling.estimate_run import Estimate, estimate
from .sampling.levels_run import levels

__all__ = [
    "Estimate",
    "InputError",
    "Problem",
    "ToolError",
    "bits",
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
    "program",
    "reproduce",
    "verify",
    "verilog",
]
