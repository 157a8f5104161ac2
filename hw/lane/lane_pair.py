"""Two lanes. Each has its generators and its fine Euler pipeline. They share the increment
generators and the coarse pipeline, which either would leave idle half the time."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from bitsde.compiler.design import Design
from bitsde.compiler.interface.registers import COUNT_BITS
from bitsde.compiler.noise.bit_layout import WORD_BITS
from bitsde.compiler.noise.scheme1 import Scheme1
from bitsde.hw.lib.delay import delayed
from bitsde.hw.lib.pipeline import Pipeline, members, piped
from bitsde.hw.lib.primitives import shape_of
from bitsde.hw.noise.increments import draw_width
from bitsde.hw.noise.lfsr import Lfsr113
from bitsde.hw.noise.scheme1 import Scheme1Increments
from bitsde.hw.noise.scheme2 import Scheme2Increments

from .sequencer import Token
from .settings import settings_signature

_DRAW_LATENCY = 3


def path_end(design: Design) -> data.StructLayout:
    """What the payoff needs from a finished path."""
    ports = design.datapath.payoff.ports
    return data.StructLayout({name: shape_of(port) for name, port in ports.items()})


class Finished(data.Struct):
    valid: 1
    block: COUNT_BITS


class LanePair(wiring.Component):
    """`lanes` is 2, or 1 for the odd one out, which is `lone` if it has its cluster to itself.
    Lane 0 draws in the first half of a beat.

    `coarse` is a finished path `latency` clocks after its last draw, and zero at other times.
    `fine` and `finished` are the same for its fine path, `slots` clocks later.
    """

    def __init__(self, design: Design, stage_delay: int, *, lanes: int, lone: bool) -> None:
        self.design, self.stage_delay, self.lanes = design, stage_delay, lanes
        scheme = design.scheme
        self.increments = [
            Scheme1Increments(design, scheme, stage_delay)
            if isinstance(scheme, Scheme1)
            else Scheme2Increments(design, scheme, stage_delay, lone=lone)
            for _ in range(design.problem.noises)
        ]
        self.steppers = [self._stepper(design.slots) for _ in range(lanes)]
        self.coarse_stepper = self._stepper(2 * design.slots)
        self.step_time = _DRAW_LATENCY + self.increments[0].latency + 1
        self.latency = self.step_time + self.steppers[0].latency + 1
        super().__init__(
            {
                "settings": In(settings_signature(design)),
                "word": In(WORD_BITS),
                "block": In(COUNT_BITS),
                "load_seed": In(lanes),
                "load_count": In(lanes),
                "side": In(1),
                "token": In(Token),
                "draws_next": In(1),
                "coarse": Out(path_end(design)),
                "fine": Out(path_end(design)),
                "finished": Out(Finished),
            }
        )

    def _stepper(self, paths: int) -> Pipeline:
        datapath = self.design.datapath
        return Pipeline(datapath.step, self.stage_delay, loop=paths, shown=datapath.payoff.ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        slots, settings = self.design.slots, self.settings
        node = delayed(m, self.token.node, _DRAW_LATENCY - 1)
        for index, (increments, draw) in enumerate(
            zip(self.increments, self._draws(m), strict=True)
        ):
            m.submodules[f"increments{index}"] = increments
            m.d.comb += [increments.draw.eq(draw), increments.node.eq(node)]
            m.d.comb += increments.side.eq(delayed(m, self.side, _DRAW_LATENCY - 1))
            m.d.comb += increments.single_step.eq(settings.single_step)

        side, first = delayed(m, Cat(self.side, self.token.first), self.step_time - 1)
        seconds = [delayed(m, each.second, slots) for each in self.increments]
        fine = []
        for lane, stepper in enumerate(self.steppers):
            drew = side == lane
            inputs = {
                f"noise{index}": delayed(m, Mux(drew, each.first, seconds[index]))
                for index, each in enumerate(self.increments)
            }
            inputs["first"] = delayed(m, Mux(drew, first, settings.single_step))
            fine.append(piped(m, f"fine{lane}", stepper, inputs | members(settings.fine)))
        inputs = {f"noise{i}": delayed(m, each.coarse) for i, each in enumerate(self.increments)}
        inputs["first"] = delayed(m, first)
        coarse = piped(m, "coarse", self.coarse_stepper, inputs | members(settings.coarse))
        lead = self.steppers[0].latency - self.coarse_stepper.latency
        coarse = {name: delayed(m, value, lead) for name, value in coarse.items()}

        wanted, blocks = self._count_samples(m)
        coarse_ends = delayed(m, wanted, self.latency - 1, control=True)
        fine_ends = delayed(m, coarse_ends, slots, control=True)
        for name in self.design.datapath.payoff.ports:
            m.d.comb += self.coarse[name].eq(delayed(m, Mux(coarse_ends.any(), coarse[name], 0)))
            m.d.comb += self.fine[name].eq(
                delayed(m, _pick(fine_ends, [each[name] for each in fine]))
            )
        m.d.sync += self.finished.eq(Cat(fine_ends.any(), _pick(fine_ends, blocks)))
        return m

    def _draws(self, m: Module) -> list[Any]:
        """For each Brownian motion, the draw of the lane whose turn it is.

        The low half of a long draw is made in the half beat before, and waits.
        """
        valid, long_draws = self.token.node.valid, self.settings.long_draws
        advances = [
            Mux(self.side, self.draws_next & long_draws, valid),
            valid & (self.side | long_draws),
        ]
        words: list[list[Any]] = [[] for _ in self.increments]
        for lane in range(self.lanes):
            advance, seed = delayed(m, advances[lane], control=True), self.word
            for index in reversed(range(len(self.increments))):
                m.submodules[f"lfsr{lane}_{index}"] = lfsr = Lfsr113()
                m.d.comb += [lfsr.advance.eq(advance), lfsr.load.eq(self.load_seed[lane])]
                m.d.comb += lfsr.seed.eq(seed)
                words[index].append(lfsr.word)
                seed = lfsr.spill

        side, width, draws = delayed(m, self.side, 2), draw_width(self.design), []
        for each in words:
            draw = delayed(m, Mux(side, each[-1], each[0]))
            if width > WORD_BITS:
                low = Mux(side, each[0], each[-1])[WORD_BITS - width :]
                draw = Cat(delayed(m, low, 1 + self.design.slots), draw)
            draws.append(draw[-width:])
        return draws

    def _count_samples(self, m: Module) -> tuple[Any, list[Any]]:
        """A bit for each lane, set while it takes the last draw of a sample that the job wants."""
        wanted, blocks = [], []
        for lane in range(self.lanes):
            remaining = Signal(range(self.design.block_samples(0) + 1))
            blocks.append(Signal(COUNT_BITS, reset_less=True, name="block"))
            # The count falls by one at a time, so the test of its upper bits may be a clock old.
            any_left = remaining[0] | delayed(m, remaining[1:].any())
            wanted.append(self.token.last & (self.side == lane) & any_left)
            with m.If(self.load_count[lane]):
                m.d.sync += [remaining.eq(self.word), blocks[-1].eq(self.block)]
            with m.Elif(wanted[-1]):
                m.d.sync += remaining.eq(remaining - 1)
        return Cat(wanted), blocks


def _pick(one_hot: Any, values: list[Any]) -> Any:
    """The value whose bit is set, or zero."""
    picked = 0
    for bit, value in zip(one_hot, values, strict=True):
        picked |= Mux(bit, value, 0)
    return picked
