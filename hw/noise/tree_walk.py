"""A depth-first walk of Scheme 2's tree, and the wide table that several walks share.

Each node of the tree splits the sum of a run of increments between its two halves. The swing, by
which the halves differ from an even split, is a normal value made from the node's random word. Low
nodes have short words and look it up in a direct table. High nodes are rare and have long words, so
they share a wide table that interpolates.
"""

from functools import reduce
from operator import or_
from typing import Any

from amaranth import Cat, Module, Mux, Shape, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from bitsde.compiler.integer.timing import latency_of
from bitsde.compiler.interface.jobs import LEVEL_BITS
from bitsde.compiler.noise.scheme2 import DIRECT_BITS, DIRECT_HEIGHTS, Scheme2
from bitsde.hw.lib.delay import delayed, registered, ring_counter
from bitsde.hw.lib.pipeline import Pipeline, piped
from bitsde.hw.lib.primitives import shape_of
from bitsde.hw.lib.ram import Ram
from bitsde.hw.lib.stages import Stages

from .increments import NODE_LEAD, Node

SPLIT = Stages(left=1, right=1)  # the timing of `children`
_STACK_READ = Stages(word=Ram.LATENCY, siblings=1)


def sum_shape(scheme: Scheme2, leaves: int) -> Shape:
    largest = scheme.largest_sum(leaves)
    return Shape.cast(range(-largest, largest + 1))


def needs_wide_table(scheme: Scheme2) -> bool:
    return scheme.max_level >= DIRECT_HEIGHTS


def _request(scheme: Scheme2) -> data.StructLayout:
    return data.StructLayout({"word": scheme.wide_bits, "height": LEVEL_BITS, "root": 1})


def wide_signature(scheme: Scheme2) -> wiring.Signature:
    """Return a walk's ports to the wide table. `request` is zero unless it needs an answer."""
    answer = shape_of(scheme.wide_table.outputs["value"])
    return wiring.Signature({"request": Out(_request(scheme)), "answer": In(answer)})


class WideTable(wiring.Component):
    """Φ⁻¹ for high nodes. An answer follows its request by `latency_for(...)` clocks.

    At most one of the `users` may ask on any clock.
    """

    def __init__(self, scheme: Scheme2, stage_delay: int, *, users: int) -> None:
        self.scheme, self.stage_delay = scheme, stage_delay
        super().__init__({"users": In(wide_signature(scheme)).array(users)})

    @staticmethod
    def latency_for(scheme: Scheme2, stage_delay: int) -> int:
        return Stages(request=1, answer=latency_of(scheme.wide_table, stage_delay)).latency

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        merged = reduce(or_, (user.request.as_value() for user in self.users))
        request = _request(self.scheme)(registered(m, "request", merged))
        inputs = {"word": request.word, "height": request.height, "root": request.root}
        table = Pipeline(self.scheme.wide_table, self.stage_delay)
        value = piped(m, "table", table, inputs)["value"]
        m.d.comb += [user.answer.eq(value) for user in self.users]
        return m


class TreeWalk(wiring.Component):
    """Takes a node on every clock, each for the next of `paths` paths. `leaf` is the sum of that
    path's next two fine increments, and follows `word` by `latency` clocks.

    `node` and `coarse` come `NODE_LEAD` clocks before their `word`. With `coarse`, the node counts
    as one lower and its word as two bits shorter, so that `leaf` is the next coarse increment.

    For each path and height, a stack keeps the sums of the two children of the latest node.
    """

    def __init__(self, scheme: Scheme2, stage_delay: int, *, paths: int) -> None:
        self.scheme, self.paths = scheme, paths
        self.direct = Pipeline(scheme.direct_table, stage_delay)
        lookup = self.direct.latency
        if needs_wide_table(scheme):
            lookup = WideTable.latency_for(scheme, stage_delay)
        self.at = Stages(value=lookup, parent=1, children=SPLIT.latency, leaf=1)
        self.latency = self.at.latency
        super().__init__(
            {
                "word": In(scheme.wide_bits),
                "node": In(Node),
                "coarse": In(1),
                "wide": Out(wide_signature(scheme)),
                "leaf": Out(sum_shape(scheme, 2)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        scheme, direct, at = self.scheme, self.direct, self.at
        node = delayed(m, "node", self.node, NODE_LEAD)
        height = delayed(m, "height", (self.node.height - self.coarse)[:LEVEL_BITS], NODE_LEAD)
        high = self.node.valid & (self.node.height >= DIRECT_HEIGHTS + self.coarse)
        high = delayed(m, "high", high, NODE_LEAD)
        m.d.comb += self.wide.request.eq(Mux(high, Cat(self.word, height, node.root), 0))

        # The direct table is the faster one, so its inputs wait until both answer together.
        fields = {"node": Node, "high": 1, "word": DIRECT_BITS, "height": ceil_log2(DIRECT_HEIGHTS)}
        waiting = Signal(data.StructLayout(fields))
        m.d.comb += waiting.eq(Cat(node, high, self.word[-DIRECT_BITS:], height))
        waited = delayed(m, "waiting", waiting, at.value - direct.latency)
        inputs = {"word": waited.word, "height": waited.height, "root": waited.node.root}
        value = piped(m, "table", direct, inputs)["value"]
        if needs_wide_table(scheme):
            use_wide = delayed(m, "use_wide", waited.high, direct.latency)
            value = Mux(use_wide, self.wide.answer, value)

        # The stack is read early, so that the parent's sum arrives with the table's value.
        read_to_write = _STACK_READ.latency + at.children - at.value
        assert read_to_write < self.paths, "a path's next node would read the stack too early"
        reading = delayed(m, "node_to_read", waited.node, direct.latency - _STACK_READ.latency)
        current = delayed(m, "node_to_split", reading, _STACK_READ.latency)
        writing = delayed(m, "node_to_write", current, at.children - at.value)
        slot = ring_counter(m, "slot", self.paths)
        shape, row_bits = sum_shape(scheme, 2**scheme.max_level), ceil_log2(scheme.max_level)
        m.submodules.stack = stack = Ram(data.ArrayLayout(shape, 2), self.paths << row_bits)
        siblings = registered(m, "siblings", stack.read_data)  # the block RAM's own output register
        parent = Mux(current.right_child, siblings[1], siblings[0])
        parent = registered(m, "parent", Mux(current.root, 0, parent))
        swing = delayed(m, "swing", value, at.parent - at.value)
        left, right = children(m, parent, swing, shape)
        written_slot = delayed(m, "slot", slot, read_to_write)
        m.d.comb += [
            stack.read_address.eq(Cat((reading.height + 1)[:row_bits], slot)),
            stack.write_address.eq(Cat(writing.height[:row_bits], written_slot)),
            stack.write_data.eq(Cat(left, right)),
            stack.write.eq(writing.valid),
        ]
        kept = delayed(m, "right_leaf", right[: len(self.leaf)], self.paths)
        leaf = Mux(writing.second_pair, kept, left[: len(self.leaf)])
        m.d.comb += self.leaf.eq(registered(m, "chosen_leaf", leaf))
        return m


def children(m: Module, total: Any, swing: Any, shape: Shape, whole: Any = 0) -> tuple[Any, Any]:
    """Return total/2 + swing and the rest of `total`, both `SPLIT.latency` clocks later.

    With `whole`, the left child is zero and the right one gets all of `total`.
    """
    left = Signal(shape, reset_less=True)
    right = Signal(shape, reset_less=True)
    m.d.sync += left.eq(Mux(whole, 0, total.shift_right(1) + swing))
    m.d.sync += right.eq(delayed(m, "total", total, SPLIT.left) - left)
    return delayed(m, "left", left, SPLIT.right - SPLIT.left), right
