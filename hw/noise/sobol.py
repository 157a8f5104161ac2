"""Sobol' digits in gates: a cluster keeps the job's shifts, and each pair looks its digits up."""

from typing import Any

from amaranth import Array, Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from bitsde.compiler.noise.bit_layout import WORD_BITS
from bitsde.compiler.noise.sobol import POINT_BITS, SHIFTS, Sobol
from bitsde.hw.lib.delay import delayed, registered
from bitsde.hw.lib.pipeline import Pipeline, piped
from bitsde.hw.lib.stages import Stages


def sobol_token(sobol: Sobol) -> data.StructLayout:
    """Return the layout of what travels beside a sequencer's token. `leading` says that the beat's
    draw takes digits."""
    shifts = data.ArrayLayout(2 * sobol.bits, sobol.noises)
    return data.StructLayout({"leading": 1, "draw": range(sobol.draws), "shifts": shifts})


class SobolShifts(wiring.Component):
    """Takes a job's shifts from `word`, one on each `load`. `token` follows `draw`, which is a
    draw's number in its path, by one clock."""

    def __init__(self, sobol: Sobol, draw_bits: int) -> None:
        self.sobol = sobol
        super().__init__(
            {
                "word": In(WORD_BITS),
                "load": In(1),
                "takes_points": In(1),
                "draw": In(draw_bits),
                "token": Out(sobol_token(sobol)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        width, draws = 2 * self.sobol.bits, self.sobol.draws
        shifts = [Signal(width, reset_less=True, name=f"shift{n}") for n in range(SHIFTS)]
        with m.If(self.load):
            m.d.sync += Cat(shifts).eq(Cat(shifts[1:], self.word[-width:]))
        draw = self.draw[: len(self.token.draw)]
        leading = self.takes_points & ~self.draw[len(draw) :].any()
        own = (Array(shifts[n * draws : (n + 1) * draws])[draw] for n in range(self.sobol.noises))
        token = Signal.like(self.token, reset_less=True)
        m.d.sync += [token.leading.eq(leading), token.draw.eq(draw), token.shifts.eq(Cat(own))]
        m.d.comb += self.token.eq(token)
        return m


class SobolDigits(wiring.Component):
    """Counts the points of a pair's lanes, and shows the `digits` of the `lane` whose turn it is,
    `latency` clocks later. `leading` says whether they count.

    A lane takes the number of its block's first point from `word` on `load`. While `drawing`, it
    moves on to its next slot's point after each turn, or `back` to its first slot's.
    """

    def __init__(self, sobol: Sobol, stage_delay: int, *, lanes: int, slots: int) -> None:
        self.slots = slots
        self.tables = [Pipeline(program, stage_delay) for program in sobol.programs]
        self.latency = Stages(point=1, digits=self.tables[0].latency).latency
        super().__init__(
            {
                "word": In(POINT_BITS),
                "load": In(lanes),
                "lane": In(1),
                "drawing": In(1),
                "back": In(1),
                "token": In(sobol_token(sobol)),
                "leading": Out(1),
                "digits": Out(data.ArrayLayout(2 * sobol.bits, sobol.noises)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        points = []
        for lane, load in enumerate(self.load):
            point = Signal(POINT_BITS, reset_less=True, name=f"point{lane}")
            with m.If(load):
                m.d.sync += point.eq(self.word)
            with m.Elif(self.drawing & (self.lane == lane)):
                m.d.sync += point.eq(point + Mux(self.back, 1 - self.slots, 1))
            points.append(point)
        point = registered(m, "point", Mux(self.lane, points[-1], points[0]))
        token = registered(m, "token", self.token)
        for noise, table in enumerate(self.tables):
            inputs = {"point": point, "draw": token.draw, "shift": token.shifts[noise]}
            m.d.comb += self.digits[noise].eq(piped(m, f"table{noise}", table, inputs)["digits"])
        m.d.comb += self.leading.eq(delayed(m, "leading", token.leading, self.tables[0].latency))
        return m
