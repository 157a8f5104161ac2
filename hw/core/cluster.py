"""A cluster: up to eight lanes that share a sequencer, the wide tables and the functionals."""

from functools import partial, reduce
from itertools import cycle, islice, pairwise
from operator import or_
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from bitsde.compiler.design import Design
from bitsde.compiler.interface.registers import COUNT_BITS
from bitsde.compiler.noise.scheme2 import Scheme2
from bitsde.compiler.noise.sobol import Sobol
from bitsde.hw.labels import datapath_labels
from bitsde.hw.lane.lane_pair import LanePair, path_end
from bitsde.hw.lane.sequencer import Sequencer
from bitsde.hw.lane.settings import settings_signature
from bitsde.hw.lib.delay import delayed, registered
from bitsde.hw.lib.pipeline import Pipeline, members, piped
from bitsde.hw.lib.primitives import shape_of
from bitsde.hw.lib.stages import Stages
from bitsde.hw.lib.target import Target
from bitsde.hw.noise.scheme2 import Scheme2Increments, share_wide_tables
from bitsde.hw.noise.sobol import SobolShifts

from .arrangement import lanes_per_sum, rest_beats, turns
from .dispatcher import Order
from .replay import Replay


def sample_layout(design: Design) -> data.StructLayout:
    """Return the layout of one sample. All fields but `block` are zero unless it is `valid`.

    Several outputs come on successive clocks, and `last` marks the last. The `faults` of each
    include those of the ones before."""
    outputs = design.datapath.payoff.outputs
    value, faults = shape_of(outputs["value"]), shape_of(outputs["faults"])
    fields = {"valid": 1, "block": COUNT_BITS, "fine": value, "coarse": value, "faults": faults}
    return data.StructLayout(fields | {"last": 1} if design.outputs > 1 else fields)


class Cluster(wiring.Component):
    """Obeys the `order`s that are addressed to `number`, and shows the finished `samples`, with
    a port for each group of pairs that share a functional.

    A sample appears `at.sample` clocks after its pair saw its last draw's token, and the samples of
    one block come in order. `done` pulses after the last sample.

    Several outputs wait for their turns. Each appears `lead` clocks before `settings.turn` has its
    number.
    """

    def __init__(
        self, design: Design, target: Target, *, number: int, lanes: int, lead: int = 0
    ) -> None:
        self.design, self.number, self.lead = design, number, lead
        self.pairs = [
            LanePair(design, target, lanes=min(2, lanes - n), lone=lanes == 1)
            for n in range(0, lanes, 2)
        ]
        size = lanes_per_sum(design) // 2
        self.groups = [self.pairs[n : n + size] for n in range(0, len(self.pairs), size)]
        functional = partial(
            Pipeline,
            design.datapath.payoff,
            target.stage_delay,
            labels=datapath_labels(design),
            multiplier=target.multiplier if design.options.is_dense else None,
        )
        self.payoffs = [{path: functional() for path in ("fine", "coarse")} for _ in self.groups]
        # The pairs that share something follow one another, a beat apart.
        self.in_line = len(self.pairs if isinstance(design.scheme, Scheme2) else self.groups[0])
        payoff = self.payoffs[0]["fine"].latency
        self.at = Stages(path_end=self.pairs[0].latency, merged=1, payoff=payoff, sample=1)
        super().__init__(
            {
                "settings": In(settings_signature(design)),
                "order": In(Order),
                "samples": Out(sample_layout(design)).array(len(self.groups)),
                "done": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        design, pairs, order = self.design, self.pairs, self.order
        # The last token takes a beat to reach each pair, and the last pair spends a beat on it.
        drain = (self.in_line + 1) * 2 * design.slots + self.at.latency
        m.submodules.sequencer = sequencer = Sequencer(
            design.scheme,
            slots=design.slots,
            max_level=design.options.max_level,
            pairs=self.in_line,
            drain=drain,
            rests=[rest_beats(design, level) for level in range(design.options.max_level + 1)],
        )
        ours = order.cluster == self.number
        word = registered(m, "order_word", order.word)
        block = registered(m, "order_block", order.block)
        m.d.comb += sequencer.level.eq(self.settings.level)
        m.d.sync += sequencer.go.eq(ours & order.go)
        with m.If(pairs[0].load_count[0]):  # no lane has more samples than the first
            m.d.sync += sequencer.count.eq(word)

        tokens = self._passed_on(m, "token", sequencer.token, sequencer)
        for index, (pair, (upstream, token)) in enumerate(zip(pairs, tokens, strict=True)):
            m.submodules[f"pair{index}"] = pair
            wiring.connect(m, wiring.flipped(self.settings), pair.settings)
            m.d.comb += [pair.word.eq(word), pair.block.eq(block), pair.side.eq(sequencer.side)]
            for lane in range(pair.lanes):
                addressed = ours & (order.lane == 2 * index + lane)
                m.d.sync += pair.load_seed[lane].eq(addressed & order.seed)
                m.d.sync += pair.load_count[lane].eq(addressed & order.count)
            turn = sequencer.alternating if pair.draws.shared else sequencer.halves
            m.d.comb += pair.turn.eq(turn)
            m.d.comb += [pair.draws_next.eq(upstream.node.valid), pair.token.eq(token)]

        for noise, users in enumerate(zip(*(pair.increments for pair in pairs), strict=True)):
            if isinstance(users[0], Scheme2Increments):
                share_wide_tables(m, f"wide_table{noise}", users)
        if design.sobol:
            self._share_shifts(m, design.sobol, sequencer, word)
        empty = []
        for index, group in enumerate(self.groups):
            m.submodules[f"group{index}"] = inner = Module()
            empty += self._finish_samples(inner, group, self.payoffs[index], self.samples[index])
        done = sequencer.done
        if empty:  # samples may still wait for their turns
            is_due = Signal()
            ends = is_due & Cat(empty).all()
            m.d.sync += is_due.eq(sequencer.done | is_due & ~ends)
            done = delayed(m, "done", ends, self.at.sample - self.at.merged, control=True)
        m.d.comb += self.done.eq(done)
        return m

    def _passed_on(self, m: Module, name: str, token: Any, sequencer: Sequencer) -> list[Any]:
        """Return for each pair the token that it gets at the beat's end, and the one it has."""
        line = [token, *(Signal(token.shape(), name=f"{name}{n}") for n in range(self.in_line))]
        with m.If(sequencer.beat_ends):
            m.d.sync += [later.eq(earlier) for earlier, later in pairwise(line)]
        return list(islice(cycle(pairwise(line)), len(self.pairs)))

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
        tokens = self._passed_on(m, "sobol_token", token, sequencer)
        for index, (pair, (_, own)) in enumerate(zip(self.pairs, tokens, strict=True)):
            m.d.comb += pair.sobol_token.eq(own)
            for lane in range(pair.lanes):
                addressed = (order.cluster == self.number) & (order.lane == 2 * index + lane)
                m.d.sync += pair.load_point[lane].eq(addressed & order.point)

    def _finish_samples(
        self, m: Module, group: list[LanePair], payoffs: dict[str, Pipeline], sample: Any
    ) -> list[Any]:
        """Apply the functional to the paths' ends. At most one pair shows an end on any clock.
        Where ends wait for their turns, return a bit that says that none does."""
        at, pair_at, design = self.at, self.pairs[0].at, self.design
        latency, coarse_lead = at.payoff - at.merged, pair_at.fine_end - pair_at.coarse_end

        def merged(name: str, *, control: bool = False) -> Any:
            views = [getattr(pair, name) for pair in group]
            either = reduce(or_, map(Value.cast, views))
            return views[0].shape()(registered(m, f"merged_{name}", either, control=control))

        ends, finished = (
            {path: merged(path) for path in ("fine", "coarse")},
            merged("finished", control=True),
        )
        valid, block, replay = finished.valid, finished.block, None
        if design.outputs > 1:
            ends["coarse"], coarse_lead = delayed(m, "coarse_end", ends["coarse"], coarse_lead), 0
            replay = self._replay(
                m, ends | {"block": block}, valid, room=2 * design.slots * len(group)
            )
            ends, valid, block = (
                {path: replay.shown[path] for path in ends},
                replay.showing,
                replay.shown.block,
            )

        results = {}
        for path, end in ends.items():
            inputs = {name: end[name] for name in design.datapath.path_end}
            inputs |= members(getattr(self.settings, path)) | {"output": replay and replay.output}
            results[path] = piped(m, f"{path}_payoff", payoffs[path], inputs)
        fine = results["fine"]
        coarse = {
            n: delayed(m, f"coarse_{n}", x, coarse_lead) for n, x in results["coarse"].items()
        }

        valid = delayed(m, "valid", valid, latency, control=True)
        coupled = valid & self.settings.coupled
        faults = Mux(valid, fine["faults"], 0) | Mux(coupled, coarse["faults"], 0)
        if replay:
            is_last = delayed(m, "is_last", replay.output == design.outputs - 1, latency)
            m.d.sync += sample.last.eq(valid & is_last)
            faults |= Mux(valid & ~sample.last, sample.faults, 0)
        m.d.sync += [
            sample.valid.eq(valid),
            sample.block.eq(delayed(m, "block", block, latency)),
            sample.fine.eq(Mux(valid, fine["value"], 0)),
            sample.coarse.eq(Mux(coupled, coarse["value"], 0)),
            sample.faults.eq(faults),
        ]
        return [replay.empty] if replay else []

    def _replay(self, m: Module, end: dict[str, Any], valid: Any, *, room: int) -> Replay:
        """`room` is for a batch. The lanes rest until that is gone, give or take a round."""
        design, paths = self.design, dict.fromkeys(("fine", "coarse"), path_end(self.design))
        layout = data.StructLayout(paths | {"block": COUNT_BITS})
        m.submodules.replay = replay = Replay(layout, outputs=design.outputs, room=room + 2)
        m.d.comb += [replay.valid.eq(valid), *(replay.end[name].eq(x) for name, x in end.items())]
        way = Stages(
            round=1, shown=Replay.LATENCY, sample=self.at.sample - self.at.merged, summed=self.lead
        )
        m.d.sync += replay.round.eq(self.settings.turn == -way.latency % turns(design))
        return replay
