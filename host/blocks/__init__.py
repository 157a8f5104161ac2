"""The core's sources of noise as Amaranth components of their own.

Each has the input `seed`, which it reads on the first clock after a reset, and the stream `output`.
After a start of some dozens of clocks, it gives a value on every clock on which `output.ready` is
high. Its method `model` gives the same values in NumPy, and `bitsde.block` writes it as Verilog.
"""

from .increments import Scheme1Increments, Scheme2Increments
from .source import Normals, RandomBits

__all__ = ["Normals", "RandomBits", "Scheme1Increments", "Scheme2Increments"]
