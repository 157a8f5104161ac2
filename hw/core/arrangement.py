"""How a core's lanes are grouped: into clusters, and within those by the sum that they feed."""

from bitsde.compiler.design import Design
from bitsde.compiler.noise.bit_layout import CLUSTER_LANES, draws_per_path

_MULTIPLIERS_OF_A_LARGE_STEP = 4
_LEAST_TURNS = 4  # the clocks from reading an output's sum until its new value can be read


def cluster_sizes(lanes: int) -> list[int]:
    return [min(CLUSTER_LANES, lanes - first) for first in range(0, lanes, CLUSTER_LANES)]


def lanes_per_sum(design: Design) -> int:
    """The lanes that share a functional and a square, and so sum one sample a clock together.

    Those cost little beside a pair of large lanes, and much beside small ones. In a core of several
    clusters, room is scarce, and a pair also shares a functional that is as large as its step.
    """
    if not design.options.is_dense:
        return CLUSTER_LANES
    datapath = design.datapath
    step, functional = (each.multipliers for each in (datapath.fine_step, datapath.payoff))
    is_crowded = design.options.lanes > CLUSTER_LANES and functional >= step
    return 2 if step >= _MULTIPLIERS_OF_A_LARGE_STEP and not is_crowded else 4


def sum_count(design: Design, lanes: int) -> int:
    return -(-lanes // lanes_per_sum(design))


def idle_lane_bits(design: Design, level: int) -> int:
    """A lane works on `level` unless its number has one of these bits. Short paths end so often
    that a few lanes keep their sum busy."""
    return (lanes_per_sum(design) - 1) & -(2 * draws_per_path(level))


def turns(design: Design) -> int:
    """The clocks that a sum takes for a sample: one for each output, if there are several."""
    return 1 if design.outputs == 1 else max(design.outputs, _LEAST_TURNS)


def rest_beats(design: Design, level: int) -> int:
    """How long the lanes wait after each batch, until its samples have all had their turns. A pair
    ends a beat's worth of samples, and short paths leave some pairs idle."""
    draws = draws_per_path(level)
    return max(turns(design) * min(lanes_per_sum(design) // 2, draws) - draws, 0)
