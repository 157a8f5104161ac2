"""A job: the request for samples that every back end takes."""

from dataclasses import dataclass
from enum import IntEnum

from bitsde.base.exceptions import require_integer
from bitsde.compiler.noise.bit_layout import WORD_BITS
from bitsde.compiler.noise.sobol import Sobol
from bitsde.compiler.problem import MAX_NOISES

MAX_LEVEL = 24
MAX_COUNT = 2**32 - 1
MAX_SEED = 2**64 - 1
STREAM_BITS, TERM_BITS, LEVEL_BITS, SOURCE_BITS = 20, 3, 5, 3
GROUP_SHIFT = 60
# The first stream of a term that has left the core for float64, whose bits no core has to match.
FLOAT_STREAMS = 2**19


class Term(IntEnum):
    """Which sum of the estimator a job belongs to. Terms have independent bits."""

    MAIN = 0
    CORRECTION = 1
    SOBOL = 2  # one randomisation of the main term, in a design that has Sobol' points


def main_term(sobol: Sobol | None, level: int) -> Term:
    """The term with which an estimate samples `level`, given the design's Sobol' points."""
    return Term.SOBOL if sobol and level <= sobol.last_level else Term.MAIN


@dataclass(frozen=True, kw_only=True)
class Job:
    """A request for `count` samples of P_ℓ − P_ℓ₋₁, or of P_ℓ alone if not `coupled`.

    P_ℓ is the functional of a path with 2^ℓ steps, where ℓ is the `level`. Jobs that differ in
    their seed, stream, term or level have independent bits. So a run that needs more samples of a
    level takes the next `stream`.
    """

    level: int
    count: int
    seed: int
    stream: int = 0
    term: int = Term.MAIN
    coupled: bool = True

    def __post_init__(self) -> None:
        require_integer("the level", self.level, 0, MAX_LEVEL)
        require_integer("the number of samples", self.count, 0, MAX_COUNT)
        require_integer("the seed", self.seed, 0, MAX_SEED)
        require_integer("the stream", self.stream, 0, 2**STREAM_BITS - 1)
        require_integer("the term", self.term, 0, 2**TERM_BITS - 1)

    @property
    def has_coarse_path(self) -> bool:
        return self.coupled and self.level > 0

    @property
    def asks_for_points(self) -> bool:
        """Whether the leading draws are Sobol' points, if the design has them."""
        return self.term == Term.SOBOL

    @property
    def steps(self) -> int:
        return self.count << self.level

    def key(self, generator: int = 0) -> tuple[int, int, int]:
        """The first three words of a generator's key. The block's number is the fourth.

        The sources' generators have their numbers, and those of their fresh bits follow from
        `MAX_NOISES` on. The tag has room for eight of each, so a further eight differ in the seed.

        The level is inverted so that no key is all zeros, which the seed hash would leave
        unchanged.
        """
        is_fresh, source = divmod(generator, MAX_NOISES)
        group, place = divmod(source, 2**SOURCE_BITS)
        seed = self.seed ^ group << GROUP_SHIFT
        tag = (is_fresh << SOURCE_BITS | place) << LEVEL_BITS | ~self.level % 2**LEVEL_BITS
        tag = (tag << TERM_BITS | self.term) << STREAM_BITS | self.stream
        return seed % 2**WORD_BITS, seed >> WORD_BITS, tag

    def keys(self, sources: int) -> list[tuple[int, int, int]]:
        """Those of so many sources, and then those of their fresh bits."""
        return [self.key(first + n) for first in (0, MAX_NOISES) for n in range(sources)]
