"""The ports that the increment generators of both schemes have in common."""

from amaranth import Shape
from amaranth.lib import data
from amaranth.lib.wiring import In, Member, Out

from bitsde.compiler.interface.jobs import LEVEL_BITS
from bitsde.compiler.noise.scheme1 import Scheme1
from bitsde.compiler.noise.scheme2 import Scheme2

NODE_LEAD = 1  # the clocks by which a node comes before its draw, so that it can be decoded


class Node(data.Struct):
    """Says which node of Scheme 2's tree a draw is for, besides its node of height 0."""

    valid: 1
    height: LEVEL_BITS
    root: 1
    right_child: 1  # the node is the right child of its parent
    second_pair: 1  # the two steps are the later ones under their node of height 1


def increment_shape(scheme: Scheme1 | Scheme2) -> Shape:
    largest = scheme.largest_increment
    return Shape.cast(range(-largest, largest + 1))


def increment_members(scheme: Scheme1 | Scheme2) -> dict[str, Member]:
    """Return the ports of an increment generator.

    A `draw` comes in on every clock, each for the next of a pair's 2·slots paths. Its `node` and
    `side` come `NODE_LEAD` clocks before it. The outputs are the Brownian increments of the `first`
    and the `second` fine step, and of the `coarse` step. Level 0 has only one step, so it sets
    `single_step` and uses `second` alone.
    """
    shape = increment_shape(scheme)
    return {
        "draw": In(scheme.widest_draw),
        "node": In(Node),
        "side": In(1),
        "single_step": In(1),
        "first": Out(shape),
        "second": Out(shape),
        "coarse": Out(shape),
    }
