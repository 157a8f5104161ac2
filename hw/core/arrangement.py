"""How a core's lanes are grouped: into clusters, and within those by the sum that they feed."""

from bitsde.compiler.design import Design
from bitsde.compiler.noise.bit_layout import CLUSTER_LANES, draws_per_path

_MULTIPLIERS_OF_A_LARGE_STEP = 4


def cluster_sizes(lanes: int) -> list[int]:
    return [min(CLUSTER_LANES, lanes - first) for first in range(0, lanes, CLUSTER_LANES)]


def lanes_per_sum(design: Design) -> int:
    """The lanes that share a functional and a square, and so sum one sample a clock together.

    Those cost little beside a pair of large lanes, and much beside small ones.
    """
    if not design.options.is_dense:
        return CLUSTER_LANES
    multipliers = sum(value.op == "mul" for value in design.datapath.fine_step.values)
    return 2 if multipliers >= _MULTIPLIERS_OF_A_LARGE_STEP else 4


def sum_count(design: Design, lanes: int) -> int:
    return -(-lanes // lanes_per_sum(design))


def idle_lane_bits(design: Design, level: int) -> int:
    """A lane works on `level` unless its number has one of these bits. Short paths end so often
    that a few lanes keep their sum busy."""
    return (lanes_per_sum(design) - 1) & -(2 * draws_per_path(level))
