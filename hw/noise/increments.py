"""What the increment generators of both schemes have in common."""

from amaranth import Shape
from amaranth.lib import data
from amaranth.lib.wiring import In, Member, Out

from bitsde.compiler.design import Design
from bitsde.compiler.interface.jobs import LEVEL_BITS

NODE_LEAD = 1  # the clocks by which a node comes before its draw, so that it can be decoded


class Node(data.Struct):
    """The node of Scheme 2's tree that a draw is for, besides one of height 0."""

    valid: 1
    height: LEVEL_BITS
    root: 1
    right_child: 1  # of its parent
    second_pair: 1  # the two steps are the later ones under their node of height 1


def draw_width(design: Design) -> int:
    return design.scheme.draw_bits(design.options.max_level)


def increment_shape(design: Design) -> Shape:
    largest = design.scheme.largest_increment
    return Shape.cast(range(-largest, largest + 1))


def increment_members(design: Design) -> dict[str, Member]:
    """A draw comes in on every clock, each for the next of 2·slots paths. Out come the increments
    of two fine steps and one coarse step. Level 0 has `single_step`, and uses `second` alone.
    `node` and `side` come a clock before their draw."""
    shape = increment_shape(design)
    return {
        "draw": In(draw_width(design)),
        "node": In(Node),
        "side": In(1),
        "single_step": In(1),
        "first": Out(shape),
        "second": Out(shape),
        "coarse": Out(shape),
    }
