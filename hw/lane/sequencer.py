"""Steps the lanes of a cluster through their blocks.

Time passes in beats of 2·slots clocks, in which each path of a pair of lanes takes one draw and two
steps. The sequencer makes one token for each beat, and the token moves on to the next pair a beat
later. So pairs that share a wide table or a functional never want it at once.
"""

from collections.abc import Sequence
from functools import reduce
from operator import or_
from typing import Any

from amaranth import Array, Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from bitsde.compiler.interface.jobs import LEVEL_BITS
from bitsde.compiler.noise.bit_layout import batches_per_block, draws_per_path
from bitsde.compiler.noise.scheme1 import Scheme1
from bitsde.compiler.noise.scheme2 import Scheme2
from bitsde.hw.lib.delay import registered
from bitsde.hw.noise.increments import Node


class Token(data.Struct):
    """Tells a pair of lanes what to do in one beat."""

    node: Node
    first: 1  # this is the paths' first draw
    last: 1  # this is their last draw


class Turn(data.Struct):
    """Says which lane of a pair draws on this clock, and whether for the last of its slots."""

    lane: 1
    last_slot: 1


class Sequencer(wiring.Component):
    """After `go`, this emits tokens until a lane has done `count` samples. It then waits `drain`
    clocks for the pipelines to empty, and pulses `done`. Without a `drain`, it never ends.
    `rests` has for each level the beats without a token that follow each batch.

    `token` changes on the clock after `beat_ends`, and `side` is 0 in the first half of a beat.
    `level` must be set three clocks before `go`. `next_draw` is the number in its path of the next
    token's draw. The lanes of a pair take turns either in `halves` of a beat, or `alternating` from
    clock to clock. Lane 0 begins.
    """

    def __init__(
        self,
        scheme: Scheme1 | Scheme2,
        *,
        slots: int,
        max_level: int,
        pairs: int,
        drain: int | None,
        rests: Sequence[int] = (),
    ) -> None:
        self.rests = rests
        self.scheme, self.slots, self.max_level = scheme, slots, max_level
        self.pairs, self.drain = pairs, drain
        super().__init__(
            {
                "level": In(LEVEL_BITS),
                "count": In(range(slots * batches_per_block(0) + 1)),
                "go": In(1),
                "token": Out(Token),
                "next_draw": Out(max_level),
                "side": Out(1),
                "halves": Out(Turn),
                "alternating": Out(Turn),
                "beat_ends": Out(1),
                "done": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        slots, levels = self.slots, range(self.max_level + 1)
        slot = Signal(range(slots))
        m.d.sync += [slot.eq(slot + 1), self.beat_ends.eq(self.side & (slot == slots - 2))]
        halves, alternating = self.halves, self.alternating
        m.d.comb += self.side.eq(halves.lane)
        m.d.sync += [halves.last_slot.eq(slot == slots - 2), alternating.lane.eq(~alternating.lane)]
        with m.If(halves.last_slot):
            m.d.sync += [slot.eq(0), halves.lane.eq(~halves.lane)]
        with m.If(alternating.lane):
            m.d.sync += alternating.last_slot.eq(self.side & (slot == slots - 3))

        # These registers work out the next token from the draw's number, and have a whole beat to
        # settle. The heights follow the ruler sequence 1, 2, 1, 3, …: each node is drawn half its
        # span before its first step, which takes exactly one node in each draw.
        masks = Array(draws_per_path(level) - 1 for level in levels)
        mask = registered(m, "mask", masks[self.level])
        draw = Signal(max(1, len(mask)))
        previous = Signal(max(1, len(mask)))
        ruler = registered(m, "ruler", Cat(previous, 0) & mask | (mask + 1))
        lowest = registered(m, "lowest_one", (ruler & -ruler)[: len(ruler)])
        heights = (Mux(bit, index + 1, 0) for index, bit in enumerate(lowest))
        height = registered(m, "height", Mux(self.level == 0, 0, reduce(or_, heights)))
        root = registered(m, "root", ~(previous & mask).any())
        right_child = registered(m, "right_child", (lowest.shift_left(1) & mask & ~previous).any())
        first = registered(m, "first", ~(draw & mask).any())
        last = registered(m, "last", ~(~draw & mask).any())
        m.d.comb += self.next_draw.eq(draw & mask)

        remaining = Signal.like(self.count)
        warm_height = Signal(LEVEL_BITS)
        wait = Signal(range(max(self.pairs, self.drain or 0, *self.rests) + 1))
        if any(self.rests):
            rest = registered(m, "rest", Array(self.rests)[self.level])
        last_batch = registered(m, "last_batch", (remaining <= slots) & bool(self.drain))
        top_heights = Array(self.scheme.warm_up_draws(level) + 1 for level in levels)
        top_height = registered(m, "top_height", top_heights[self.level])
        warm = registered(m, "warm", warm_height == 1)
        warm_root = registered(m, "warm_root", warm_height == self.level)
        token, node = self.token, self.token.node
        m.d.sync += self.done.eq(0)
        with m.If(self.beat_ends):
            m.d.sync += token.eq(0)
        with m.FSM():
            with m.State("idle"):
                m.d.sync += [remaining.eq(self.count), warm_height.eq(top_height), wait.eq(0)]
                m.d.sync += [draw.eq(0), previous.eq(-1)]
                with m.If(self.go):
                    m.next = "warm up"
            # Draw the nodes above the first step, spaced out so that the pairs can take turns.
            with m.State("warm up"), m.If(self.beat_ends):
                with m.If(warm):
                    m.next = "run"
                with m.Elif(wait == 0):
                    m.d.sync += [node.valid.eq(1), node.height.eq(warm_height)]
                    m.d.sync += node.root.eq(warm_root)
                    m.d.sync += [warm_height.eq(warm_height - 1), wait.eq(self.pairs - 1)]
                with m.Else():
                    m.d.sync += wait.eq(wait - 1)
            with m.State("run"), m.If(self.beat_ends):
                m.d.sync += [node.valid.eq(1), node.height.eq(height)]
                m.d.sync += [node.root.eq(root), node.right_child.eq(right_child)]
                m.d.sync += [node.second_pair.eq(draw & mask & 1), token.first.eq(first)]
                m.d.sync += [token.last.eq(last), draw.eq(draw + 1), previous.eq(draw)]
                with m.If(last):
                    m.d.sync += [remaining.eq(remaining - slots), wait.eq(self.drain or 0)]
                    with m.If(last_batch):
                        m.next = "drain"
                    if any(self.rests):
                        with m.Elif(rest.any()):
                            m.d.sync += wait.eq(rest)
                            m.next = "rest"
            if any(self.rests):
                with m.State("rest"), m.If(self.beat_ends):
                    m.d.sync += wait.eq(wait - 1)
                    with m.If(wait == 1):
                        m.next = "run"
            with m.State("drain"):
                m.d.sync += wait.eq(wait - 1)
                with m.If(wait == 0):
                    m.d.sync += self.done.eq(1)
                    m.next = "idle"
        return m
