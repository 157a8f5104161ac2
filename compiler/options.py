"""The options that shape a core."""

from dataclasses import dataclass

from bitsde.base.exceptions import InputError, require_integer
from bitsde.base.spelling import suggestion
from bitsde.compiler.noise.normal import APPROXIMATIONS, MAX_DIRECT_BITS
from bitsde.compiler.noise.scheme1 import MAX_BITS
from bitsde.compiler.stepping.euler import METHODS

MAX_CORE_LEVEL = 20
MAX_LANES = 256
MAX_HEADROOM = 12
MAX_PRECISION = 24


@dataclass(frozen=True, kw_only=True)
class Options:
    """What shapes a core, apart from its problem."""

    scheme: str = "2"
    bits: int = 10
    approximation: str = "midpoint"
    refine: int = 2
    method: str = "euler"
    shift: bool = False
    max_level: int = 16
    fraction_bits: int | None = None
    precision: int = 18
    headroom: int = 0
    lanes: int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "scheme", str(self.scheme))
        if self.scheme not in ("1", "2", "normal"):
            raise InputError(f"--scheme must be 1, 2 or normal, not {self.scheme!r}")
        if self.method not in METHODS:
            hint = suggestion(str(self.method), METHODS)
            raise InputError(f"unknown --method {self.method!r}; {hint}")
        if not isinstance(self.shift, bool):
            raise InputError(f"shift must be True or False, not {self.shift!r}")
        require_integer("--bits", self.bits, 1, MAX_BITS)
        require_integer("--max-level", self.max_level, 1, MAX_CORE_LEVEL)
        require_integer("--precision", self.precision, 16, MAX_PRECISION)
        require_integer("--headroom", self.headroom, 0, MAX_HEADROOM)
        require_integer("--lanes", self.lanes, 1, MAX_LANES)
        if self.fraction_bits is not None:
            require_integer("--fraction-bits", self.fraction_bits, 0, 48)
        self._check_source()

    def _check_source(self) -> None:
        if self.approximation not in APPROXIMATIONS:
            hint = suggestion(str(self.approximation), APPROXIMATIONS)
            raise InputError(f"unknown --approximation {self.approximation!r}; {hint}")
        if self.approximation != "midpoint" and self.scheme != "1":
            raise InputError(f"--approximation {self.approximation} needs --scheme 1")
        if self.approximation == "mean" and self.bits > MAX_DIRECT_BITS:
            raise InputError(f"--approximation mean is a ROM, of up to --bits {MAX_DIRECT_BITS}")
        if not isinstance(self.refine, int) or self.refine not in (2, 4):
            raise InputError(f"--refine must be 2 or 4, not {self.refine!r}")
        if self.refine == 4 and self.scheme == "2":
            raise InputError(
                "--refine 4 needs --scheme 1 or normal: Scheme 2's coarse path is not a sum of "
                "fine increments"
            )
