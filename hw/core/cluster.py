"""A cluster: up to eight lanes that share a sequencer, the wide tables and the functional."""

from functools import reduce
from operator import or_
from typing import Any

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from bitsde.compiler.design import Design
from bitsde.compiler.interface.registers import COUNT_BITS
from bitsde.compiler.noise.sobol import Sobol
from bitsde.hw.labels import datapath_labels
from bitsde.hw.lane.lane_pair import LanePair
from bitsde.hw.lane.sequencer import Sequencer, Token
from bitsde.hw.lane.settings import settings_signature
from bitsde.hw.lib.delay import delayed, registered
from bitsde.hw.lib.pipeline import Pipeline, members, piped
from bitsde.hw.lib.primitives import shape_of
from bitsde.hw.lib.stages import Stages
from bitsde.hw.noise.scheme2 import Scheme2Increments, share_wide_tables
from bitsde.hw.noise.sobol import SobolShifts

from .dispatcher import Order


def sample_layout(design: Design) -> data.StructLayout:
    """Return the layout of one sample. All fields but `block` are zero unless it is `valid`."""
    outputs = design.datapath.payoff.outputs
    value, faults = shape_of(outputs["value"]), shape_of(outputs["faults"])
    fields = {"valid": 1, "block": COUNT_BITS, "fine": value, "coarse": value, "faults": faults}
    return data.StructLayout(fields)


class Cluster(wiring.Component):
    """Obeys the `order`s that are addressed to `number`, and shows each finished `sample`.

    A sample appears `at.sample` clocks after its pair saw its last draw's token, and the samples of
    one block come in order. `done` pulses after the last sample.
    """

    def __init__(self, design: Design, stage_delay: int, *, number: int, lanes: int) -> None:
        self.design, self.number = design, number
        labels, split = datapath_labels(design), design.options.splits_products
        self.payoffs = {
            path: Pipeline(design.datapath.payoff, stage_delay, labels=labels, split_products=split)
            for path in ("fine", "coarse")
        }
        self.pairs = [
            LanePair(design, stage_delay, lanes=min(2, lanes - n), lone=lanes == 1)
            for n in range(0, lanes, 2)
        ]
        self.at = Stages(
            path_end=self.pairs[0].latency, merged=1, payoff=self.payoffs["fine"].latency, sample=1
        )
        super().__init__(
            {
                "settings": In(settings_signature(design)),
                "order": In(Order),
                "sample": Out(sample_layout(design)),
                "done": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        design, pairs, order = self.design, self.pairs, self.order
        # The last token takes a beat to reach each pair, and the last pair spends a beat on it.
        drain = (len(pairs) + 1) * 2 * design.slots + self.at.latency
        m.submodules.sequencer = sequencer = Sequencer(design, pairs=len(pairs), drain=drain)
        ours = order.cluster == self.number
        word = registered(m, "order_word", order.word)
        block = registered(m, "order_block", order.block)
        m.d.comb += [sequencer.level.eq(self.settings.level), self.done.eq(sequencer.done)]
        m.d.sync += sequencer.go.eq(ours & order.go)
        with m.If(pairs[0].load_count[0]):  # no lane has more samples than the first
            m.d.sync += sequencer.count.eq(word)

        token = sequencer.token
        for index, pair in enumerate(pairs):
            m.submodules[f"pair{index}"] = pair
            wiring.connect(m, wiring.flipped(self.settings), pair.settings)
            m.d.comb += [pair.word.eq(word), pair.block.eq(block), pair.side.eq(sequencer.side)]
            for lane in range(pair.lanes):
                addressed = ours & (order.lane == 2 * index + lane)
                m.d.sync += pair.load_seed[lane].eq(addressed & order.seed)
                m.d.sync += pair.load_count[lane].eq(addressed & order.count)
            m.d.comb += pair.draws_next.eq(token.node.valid)
            token, upstream = Signal(Token, name=f"token{index}"), token
            with m.If(sequencer.beat_ends):
                m.d.sync += token.eq(upstream)
            m.d.comb += pair.token.eq(token)

        for noise, users in enumerate(zip(*(pair.increments for pair in pairs), strict=True)):
            if isinstance(users[0], Scheme2Increments):
                share_wide_tables(m, f"wide_table{noise}", users)
        if design.sobol:
            self._share_shifts(m, design.sobol, sequencer, word)
        self._finish_samples(m)
        return m

    def _share_shifts(self, m: Module, sobol: Sobol, sequencer: Sequencer, word: Any) -> None:
        """Pass each draw's shifts from pair to pair, in step with the sequencer's token."""
        order = self.order
        m.submodules.shifts = shifts = SobolShifts(sobol, len(sequencer.next_draw))
        m.d.comb += [shifts.word.eq(word), shifts.draw.eq(sequencer.next_draw)]
        m.d.comb += shifts.takes_points.eq(self.settings.takes_points)
        m.d.sync += shifts.load.eq(order.shift)
        token = Signal.like(shifts.token, name="next_sobol_token", reset_less=True)
        with m.If(sequencer.beat_ends):
            m.d.sync += token.eq(shifts.token)
        for index, pair in enumerate(self.pairs):
            token, upstream = Signal.like(token, name=f"sobol_token{index}"), token
            with m.If(sequencer.beat_ends):
                m.d.sync += token.eq(upstream)
            m.d.comb += pair.sobol_token.eq(token)
            for lane in range(pair.lanes):
                addressed = (order.cluster == self.number) & (order.lane == 2 * index + lane)
                m.d.sync += pair.load_point[lane].eq(addressed & order.point)

    def _finish_samples(self, m: Module) -> None:
        """Apply the functional to the paths' ends. At most one pair shows an end on any clock."""
        at, pair_at = self.at, self.pairs[0].at

        def merged(name: str, *, control: bool = False) -> Any:
            views = [getattr(pair, name) for pair in self.pairs]
            either = reduce(or_, map(Value.cast, views))
            return views[0].shape()(registered(m, f"merged_{name}", either, control=control))

        results = {}
        for path, payoff in self.payoffs.items():
            end = merged(path)
            inputs = {name: end[name] for name in payoff.program.ports}
            inputs |= members(getattr(self.settings, path))
            results[path] = piped(m, f"{path}_payoff", payoff, inputs)
        fine = results["fine"]
        coarse = {
            name: delayed(m, f"coarse_{name}", value, pair_at.fine_end - pair_at.coarse_end)
            for name, value in results["coarse"].items()
        }

        finished = merged("finished", control=True)
        valid = delayed(m, "valid", finished.valid, at.payoff - at.merged, control=True)
        coupled = valid & self.settings.coupled
        m.d.sync += [
            self.sample.valid.eq(valid),
            self.sample.block.eq(delayed(m, "block", finished.block, at.payoff - at.merged)),
            self.sample.fine.eq(Mux(valid, fine["value"], 0)),
            self.sample.coarse.eq(Mux(coupled, coarse["value"], 0)),
            self.sample.faults.eq(
                Mux(valid, fine["faults"], 0) | Mux(coupled, coarse["faults"], 0)
            ),
        ]
