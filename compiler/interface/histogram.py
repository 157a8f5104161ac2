"""The histogram that every back end can keep: its bins, its counts and its registers.

A sample adds 1 to the bin of its fine value, and subtracts 1 from the bin of its coarse value. The
running sums over the bins then estimate one level's term of a distribution function.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from bitsde.base.exceptions import InputError
from bitsde.compiler.design import Design
from bitsde.compiler.noise.bit_layout import WORD_BITS

from .registers import RegisterMap
from .sums import Sums

BINS = 1024
FIRST_BIN = 1024  # the address of the first bin's count

# The address of the histogram's settings. Other cores leave it free, so `bins` reads 0 there.
SIZE_ADDRESS = 28
# The origin is a multiple of 2^−16 bin widths, so that every edge is exact in float64.
_ORIGIN_BITS = 16
_LEAST_RELATIVE_SPAN = 1e-7


@dataclass(frozen=True)
class Bins:
    """Bin j holds the values above edge j − 1 and up to edge j. Bin 0 has no lower end."""

    origin: float
    width: float  # a power of two, so that the core needs no divider
    count: int

    @classmethod
    def covering(cls, low: float, high: float) -> "Bins":
        """The narrowest bins whose edges run from `low` to just below `high`."""
        if high - low < _LEAST_RELATIVE_SPAN * max(abs(low), abs(high), 1e-80):
            raise InputError(f"the interval from {low!r} to {high!r} is too narrow for its place")
        width = 2.0 ** math.ceil(math.log2((high - low) / BINS))
        grain = width / 2**_ORIGIN_BITS
        origin = math.ceil(low / grain) * grain
        return cls(origin, width, min(BINS, math.ceil((high - origin) / width - 2**-_ORIGIN_BITS)))

    @property
    def edges(self) -> np.ndarray:
        return self.origin + self.width * np.arange(self.count)

    def index(self, values: np.ndarray) -> np.ndarray:
        """The bin of each value. It is `count` if the value is undefined or above the last edge."""
        place = np.ceil((values - self.origin) * (1 / self.width))
        return np.maximum(np.fmin(place, self.count), 0).astype(np.intp)


def _zero() -> np.ndarray:
    return np.zeros((), dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Counts(Sums):
    """The result of a job that keeps a histogram.

    For each edge, `below` is the number of fine values at or below it, minus the number of coarse
    values at or below it. The CPU can count its samples in groups, and then `below` has a row for
    each group. `correction` is the float64 reference's `below` minus this one.
    """

    samples: int = 0
    below: np.ndarray = field(default_factory=_zero)
    correction: np.ndarray = field(default_factory=_zero)

    def __add__(self, other: Sums) -> "Counts":
        assert isinstance(other, Counts)
        return Counts(
            **vars(Sums.__add__(self, other)),
            samples=self.samples + other.samples,
            below=self.below + other.below,
            correction=self.correction + other.correction,
        )


class HistogramMap(RegisterMap):
    """The core's registers and the histogram's. The counts follow from `FIRST_BIN` on."""

    def __init__(self, design: Design) -> None:
        if design.outputs > 1:
            raise InputError(
                f"a histogram needs a single output, and this design has {design.outputs}"
            )
        super().__init__(design)
        self._value = design.datapath.payoff.outputs["value"]
        self._most_shift = (self._value.high - self._value.low).bit_length()
        bins = f"The number of bins. Their counts start at word {FIRST_BIN}."
        self.add("bins", 16, bins, at=SIZE_ADDRESS)
        width = "A bin is 2^bin_shift units wide."
        self.add("bin_shift", self._most_shift.bit_length(), width, writable=True)
        origin = "The least value of bin 0, which also counts all below it."
        bits = max(self._value.width, self._most_shift) + 2
        self.add("bin_origin", bits, origin, writable=True, signed=True, words=2)
        self.memories[range(FIRST_BIN, FIRST_BIN + BINS)] = False


class Readout:
    """Translates between the `bins` that a run wants and those that the core can keep.

    The two differ where `bins` reach beyond the functional's fixed-point format, or are finer than
    its unit. `writes` sets up the core's bins, and `below` turns their counts into the exact counts
    at the wanted edges.
    """

    def __init__(self, registers: HistogramMap, bins: Bins) -> None:
        datapath = registers.design.datapath
        value, scale = (
            datapath.payoff.outputs["value"],
            Fraction(2) ** datapath.payoff_fraction_bits,
        )
        edges = [math.floor(Fraction(edge) * scale) for edge in bins.edges.tolist()]
        step = max(1, int(Fraction(bins.width) * scale))
        first = next((edge for edge in edges if value.low <= edge < value.high), value.low)
        shift = min(step.bit_length() - 1, (value.high - value.low).bit_length())
        self.writes = registers["bin_shift"].split(shift)
        self.writes += registers["bin_origin"].split(first + 1 - 2**shift)
        self._under = np.array([edge < value.low for edge in edges])
        self._over = np.array([edge >= value.high for edge in edges])
        within = (value.low <= edge < value.high for edge in edges)
        self._bins = [(e - first) >> shift if w else 0 for e, w in zip(edges, within, strict=True)]
        self.addresses = range(FIRST_BIN, FIRST_BIN + max(self._bins) + 1)

    def below(self, words: Mapping[int, int], total: int) -> np.ndarray:
        """`Counts.below`, from the words at `addresses`. `total` is its value at infinity."""
        counts = np.array([words[each] for each in self.addresses], dtype=f"uint{WORD_BITS}")
        below = np.cumsum(counts.view(f"int{WORD_BITS}"), dtype=np.int64)[self._bins]
        return np.where(self._under, 0, np.where(self._over, total, below))
