"""Cuts a job into blocks, seeds each one, and hands it to a lane of an idle cluster."""

from typing import Any

from amaranth import Array, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from bitsde.compiler.design import Design
from bitsde.compiler.interface.jobs import LEVEL_BITS, STREAM_BITS, TERM_BITS
from bitsde.compiler.interface.registers import COUNT_BITS
from bitsde.compiler.noise.bit_layout import CLUSTER_LANES, WORD_BITS
from bitsde.compiler.noise.sobol import POINT_BITS
from bitsde.hw.lib.delay import registered
from bitsde.hw.noise.seed_hash import STATE_WORDS
from bitsde.hw.noise.seeder import SHIFT_STATES, Seeder

from .arrangement import cluster_sizes, idle_lane_bits

_LANE_BITS = exact_log2(CLUSTER_LANES)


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
    was started has pulsed its bit of `done`. No cluster starts before `tables_ready`.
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
                "tables_ready": In(1),
                "order": Out(Order),
                "done": In(len(self.sizes)),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        design, order = self.design, self.order
        m.submodules.seeder = seeder = Seeder(design)
        m.d.comb += [seeder.running.eq(self.busy), seeder.level.eq(self.level)]
        m.d.comb += [seeder.seed.eq(self.seed), seeder.stream.eq(self.stream)]

        block = Signal(COUNT_BITS, reset_less=True)
        # A job loads this before using it. A reset would add a gate after its long carry chain.
        remaining = Signal(COUNT_BITS, reset_less=True)
        cluster = Signal(range(len(self.sizes)))
        lane = Signal(range(CLUSTER_LANES))
        word = Signal(range(STATE_WORDS))
        generator = Signal(range(max(design.recurrence.noises, SHIFT_STATES * bool(design.sobol))))
        point = Signal(POINT_BITS, reset_less=True)
        working = Signal(len(self.sizes))
        any_left = Signal()

        levels = range(design.options.max_level + 1)
        idle_bits = Signal(_LANE_BITS + 1, reset_less=True)
        m.d.sync += idle_bits.eq(Array(idle_lane_bits(design, n) for n in levels)[self.level])
        next_lane = registered(m, "next_lane", ((lane | idle_bits) + 1) & ~idle_bits)
        last_lane = registered(m, "last_lane", next_lane >= Array(self.sizes)[cluster])
        block_samples = self._block_samples(m, block, remaining)
        last_block = registered(m, "last_block", remaining <= block_samples)
        next_cluster = cluster.eq(Mux(cluster == len(self.sizes) - 1, 0, cluster + 1))

        m.d.sync += [order[kind].eq(0) for kind in ("seed", "count", "point", "shift", "go")]
        m.d.sync += [order.lane.eq(lane), order.cluster.eq(cluster), order.block.eq(block)]
        m.d.sync += [order.word.eq(Array(seeder.state)[word]), working.eq(working & ~self.done)]

        def send_states(kind: Signal, states: int, then: str) -> None:
            with m.If(seeder.valid):
                m.d.sync += [kind.eq(1), word.eq(word + 1)]
            with m.If(word.all()):
                m.d.comb += seeder.take.eq(1)
                m.d.sync += generator.eq(generator + 1)
                with m.If(generator == states - 1):
                    m.d.sync += generator.eq(0)
                    m.next = then

        with m.FSM():
            with m.State("idle"), m.If(self.start):
                m.d.sync += [block.eq(0), remaining.eq(self.count), any_left.eq(self.count.any())]
                m.d.sync += [cluster.eq(0), point.eq(0), self.busy.eq(1)]
                m.next = "send the shifts" if design.sobol else "pick a cluster"
            if design.sobol:
                with m.State("send the shifts"):
                    send_states(order.shift, SHIFT_STATES, then="pick a cluster")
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
                    m.next = "send the states"
            with m.State("send the states"):
                then = "send the point" if design.sobol else "send the count"
                send_states(order.seed, design.recurrence.noises, then)
            with m.State("send the count"):
                m.d.sync += [
                    order.count.eq(1),
                    order.word.eq(Mux(last_block, remaining, block_samples)),
                ]
                m.d.sync += [remaining.eq(remaining - block_samples), any_left.eq(~last_block)]
                m.d.sync += [block.eq(block + 1), lane.eq(next_lane)]
                with m.If(last_block | last_lane):
                    m.next = "go"
                with m.Else():
                    m.next = "send the states"
            with m.State("go"), m.If(self.tables_ready):
                m.d.sync += [order.go.eq(1), working.bit_select(cluster, 1).eq(1), next_cluster]
                m.next = "pick a cluster"
            with m.State("wait for the last"), m.If(~working.any()):
                m.d.sync += self.busy.eq(0)
                m.next = "idle"
        return m

    def _block_samples(self, m: Module, block: Signal, remaining: Signal) -> Any:
        """Return the size of `block`, as `blocks_of` has it. It settles while a state is sent."""
        design = self.design
        sizes = Array(map(design.block_samples, range(design.options.max_level + 1)))
        full = registered(m, "full_block_samples", sizes[self.level])
        if not design.options.is_dense:
            return full
        rest, share = remaining[: len(full) + _LANE_BITS], Signal.like(full, reset_less=True)
        m.d.sync += share.eq((rest + CLUSTER_LANES - 1) >> _LANE_BITS)
        is_tail = registered(m, "is_tail", remaining[_LANE_BITS:] < full)
        is_small = registered(m, "is_small", rest <= CLUSTER_LANES * design.slots)
        size = Signal.like(full, name="block_samples")
        with m.If(registered(m, "opens_a_turn", block[:_LANE_BITS] == 0)):
            m.d.sync += size.eq(Mux(is_tail, Mux(is_small, design.slots, share), full))
        return size
