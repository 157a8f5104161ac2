"""Cuts a job into blocks, seeds each one, and hands it to a lane of an idle cluster."""

from typing import Any

from amaranth import Array, Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from bitsde.compiler.design import Design
from bitsde.compiler.interface.jobs import LEVEL_BITS, STREAM_BITS, TERM_BITS
from bitsde.compiler.interface.registers import COUNT_BITS
from bitsde.compiler.noise.bit_layout import WORD_BITS, draws_per_path
from bitsde.compiler.noise.sobol import POINT_BITS, SHIFTS
from bitsde.hw.lib.delay import registered
from bitsde.hw.noise.seed_hash import SeedHash

CLUSTER_LANES = 8


def cluster_sizes(lanes: int) -> list[int]:
    return [min(CLUSTER_LANES, lanes - first) for first in range(0, lanes, CLUSTER_LANES)]


class Order(data.Struct):
    """A message from the dispatcher to one lane. With `go`, it starts the lane's whole cluster."""

    word: WORD_BITS
    block: COUNT_BITS
    lane: range(CLUSTER_LANES)
    cluster: 5
    seed: 1  # `word` is the next one of the lane's generator states
    count: 1  # `word` is the number of samples in the lane's block
    point: 1  # `word` is the number of the block's first Sobol' point
    shift: 1  # `word` is the job's next shift of the Sobol' points, for every cluster
    go: 1


class Dispatcher(wiring.Component):
    """Sends at most one `order` on each clock. The job's inputs must hold still while it runs.

    `busy` rises on the clock after `start`. It falls when no block is left and every cluster that
    was started has pulsed its bit of `done`.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        self.sizes = cluster_sizes(design.options.lanes)
        super().__init__(
            {
                "start": In(1),
                "level": In(LEVEL_BITS),
                "count": In(COUNT_BITS),
                "seed": In(2 * WORD_BITS),
                "stream": In(STREAM_BITS + TERM_BITS),
                "order": Out(Order),
                "done": In(len(self.sizes)),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.hash = seed_hash = SeedHash()
        levels = range(self.design.options.max_level + 1)
        block_sizes = Array(map(self.design.block_samples, levels))
        block_samples = registered(m, "block_samples", block_sizes[self.level])
        # A cluster sums one sample a clock, so short paths leave some of its lanes idle.
        usable = Array(min(CLUSTER_LANES, 2 * draws_per_path(level)) - 1 for level in levels)
        last_usable = registered(m, "last_usable", usable[self.level])

        block = Signal(COUNT_BITS)
        # A job loads this before using it. A reset would add a gate after its long carry chain.
        remaining = Signal(COUNT_BITS, reset_less=True)
        cluster = Signal(range(len(self.sizes)))
        lane = Signal(range(CLUSTER_LANES))
        generator = Signal(range(self.design.recurrence.noises))
        word = Signal(2)
        point = Signal(POINT_BITS, reset_less=True)
        working = Signal(len(self.sizes))
        last_present = Array(size - 1 for size in self.sizes)[cluster]
        last_lane = registered(m, "last_lane", (lane == last_usable) | (lane == last_present))
        last_block = registered(m, "last_block", remaining <= block_samples)
        any_left = Signal()
        next_cluster = cluster.eq(Mux(cluster == len(self.sizes) - 1, 0, cluster + 1))

        tag = Cat(self.stream, ~self.level, generator)
        key = [self.seed[:WORD_BITS], self.seed[WORD_BITS:], tag, block]
        m.d.comb += [target.eq(source) for target, source in zip(seed_hash.key, key, strict=True)]
        order = self.order
        m.d.sync += [order[kind].eq(0) for kind in ("seed", "count", "point", "shift", "go")]
        m.d.sync += [order.lane.eq(lane), order.cluster.eq(cluster), order.block.eq(block)]
        m.d.sync += [order.word.eq(Array(seed_hash.state)[word]), working.eq(working & ~self.done)]

        with m.FSM():
            with m.State("idle"), m.If(self.start):
                m.d.sync += [block.eq(0), remaining.eq(self.count), any_left.eq(self.count.any())]
                m.d.sync += [cluster.eq(0), self.busy.eq(1)]
                m.next = "pick a cluster"
                if self.design.sobol:
                    m.d.sync += [block.eq(-SHIFTS // 4), point.eq(0)]
                    m.next = "hash the shifts"
            if self.design.sobol:
                with m.State("hash the shifts"):
                    m.d.comb += seed_hash.start.eq(1)
                    m.next = "send the shifts"
                with m.State("send the shifts"), m.If(~seed_hash.busy):
                    m.d.sync += [order.shift.eq(1), word.eq(word + 1)]
                    with m.If(word.all()):
                        m.d.sync += block.eq(block + 1)
                        m.next = "hash the shifts"
                    with m.If(word.all() & block[: exact_log2(SHIFTS // 4)].all()):
                        m.next = "pick a cluster"
                with m.State("send the point"):
                    m.d.sync += [order.point.eq(1), order.word.eq(point)]
                    m.d.sync += point.eq(point + block_samples)
                    m.next = "send the count"
            with m.State("pick a cluster"):
                m.d.sync += lane.eq(0)
                with m.If(~any_left):
                    m.next = "wait for the last"
                with m.Elif(working.bit_select(cluster, 1)):
                    m.d.sync += next_cluster
                with m.Else():
                    m.next = "start the hash"
            with m.State("start the hash"):
                m.d.comb += seed_hash.start.eq(1)
                m.next = "send the state"
            with m.State("send the state"), m.If(~seed_hash.busy):
                m.d.sync += [order.seed.eq(1), word.eq(word + 1)]
                with m.If(word.all() & (generator == self.design.recurrence.noises - 1)):
                    m.d.sync += generator.eq(0)
                    m.next = "send the point" if self.design.sobol else "send the count"
                with m.Elif(word.all()):
                    m.d.sync += generator.eq(generator + 1)
                    m.next = "start the hash"
            with m.State("send the count"):
                m.d.sync += [
                    order.count.eq(1),
                    order.word.eq(Mux(last_block, remaining, block_samples)),
                ]
                m.d.sync += [remaining.eq(remaining - block_samples), any_left.eq(~last_block)]
                m.d.sync += [block.eq(block + 1), lane.eq(lane + 1)]
                with m.If(last_block | last_lane):
                    m.next = "go"
                with m.Else():
                    m.next = "start the hash"
            with m.State("go"):
                m.d.sync += [order.go.eq(1), working.bit_select(cluster, 1).eq(1), next_cluster]
                m.next = "pick a cluster"
            with m.State("wait for the last"), m.If(~working.any()):
                m.d.sync += self.busy.eq(0)
                m.next = "idle"
        return m
