"""The generators of a pair of lanes, which give it one draw on each clock.

A lane draws on only half of the clocks. So if a draw is one word, the two lanes share the logic of
one generator, and take turns from clock to clock. Otherwise each has its own, and they take turns
from one half of a beat to the next. Either way, a lane gets the words of its own block in order.
"""

from typing import Any

from amaranth import Module, Mux
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bitsde.compiler.design import Design
from bitsde.compiler.noise.bit_layout import WORD_BITS
from bitsde.hw.lib.delay import delayed, registered
from bitsde.hw.lib.stages import Stages
from bitsde.hw.noise.lfsr import Lfsr113
from bitsde.hw.noise.sobol import SobolDigits, sobol_token

from .sequencer import Token, Turn


class Draws(wiring.Component):
    """`draws` has one for each Brownian motion, `latency` clocks after `token` and `turn`. The
    turns are the sequencer's `alternating` ones if the generators are `shared`, else its `halves`.

    A lane takes `word` as part of its seed on `load_seed`, and as its first Sobol' point on
    `load_point`. Lane 0 is seeded first, and `park` follows its seed. `draws_next` says that the
    next beat's token has a draw.
    """

    def __init__(self, design: Design, stage_delay: int, *, lanes: int) -> None:
        self.design, self.lanes = design, lanes
        self.has_long_draws = design.core_takes_long_draws(design.options.max_level)
        self.shared = lanes == 2 and not self.has_long_draws
        self.digits = design.sobol and SobolDigits(
            design.sobol, stage_delay, lanes=lanes, slots=design.slots
        )
        words = {"advance": 1, "word": Lfsr113.LATENCY}
        digits = self.digits.latency - Stages(**words).latency if self.digits else 0
        self.at = Stages(**words, digits=digits, draw=1)
        self.latency = self.at.latency
        sobol = design.sobol and {
            "sobol_token": In(sobol_token(design.sobol)),
            "load_point": In(lanes),
        }
        super().__init__(
            {
                **(sobol or {}),
                "word": In(WORD_BITS),
                "load_seed": In(lanes),
                "park": In(1),
                "token": In(Token),
                "turn": In(Turn),
                "draws_next": In(1),
                "long_draws": In(1),
                "draws": Out(design.scheme.widest_draw).array(design.recurrence.noises),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        at, width = self.at, self.design.scheme.widest_draw
        words = list(zip(*self._words(m), strict=True))
        lane = delayed(m, "word_lane", self.turn.lane, at.word)
        chosen = [each[0] if len(each) == 1 else Mux(lane, each[1], each[0]) for each in words]
        if self.digits:
            chosen = self._with_digits(m, self.digits, [each[-width:] for each in chosen])
        for index, each in enumerate(words):
            draw = registered(m, f"draw{index}", chosen[index])
            m.d.comb += self.draws[index][-len(draw) :].eq(draw[-width:])
            if self.has_long_draws:
                low = Mux(lane, each[0], each[-1])[WORD_BITS - width :]
                wait = self.design.slots + at.draw - at.word
                m.d.comb += self.draws[index][: len(low)].eq(delayed(m, f"low{index}", low, wait))
        return m

    def _words(self, m: Module) -> list[list[Any]]:
        """Return the words of each set of generators. The low word of a long draw is made half a
        beat early, while it is the other lane's turn."""
        valid, lane, long_draws = self.token.node.valid, self.turn.lane, self.long_draws
        if self.shared:
            return [self._generators(m, "shared", valid, self.load_seed.any())]
        advances = Mux(lane, self.draws_next & long_draws, valid), valid & (lane | long_draws)
        return [
            self._generators(m, f"lane{n}", advances[n], load)
            for n, load in enumerate(self.load_seed)
        ]

    def _generators(self, m: Module, name: str, advance: Any, load: Any) -> list[Any]:
        """Add a generator for each Brownian motion, and return their words."""
        advance, seed = registered(m, f"advance_{name}", advance, control=True), self.word
        generators = [Lfsr113(shared=self.shared) for _ in self.draws]
        for index, lfsr in reversed(list(enumerate(generators))):
            m.submodules[f"lfsr_{name}_{index}"] = lfsr
            m.d.comb += [lfsr.advance.eq(advance), lfsr.load.eq(load), lfsr.seed.eq(seed)]
            if self.shared:
                m.d.comb += lfsr.park.eq(self.park)
            seed = lfsr.spill
        return [lfsr.word for lfsr in generators]

    def _with_digits(self, m: Module, digits: SobolDigits, words: list[Any]) -> list[Any]:
        """Return `words`, with Sobol' digits in the place of a path's leading ones."""
        m.submodules.sobol = digits
        m.d.comb += [digits.word.eq(self.word), digits.load.eq(self.load_point)]
        m.d.comb += [digits.lane.eq(self.turn.lane), digits.token.eq(self.sobol_token)]
        m.d.comb += digits.drawing.eq(self.token.node.valid)
        m.d.comb += digits.back.eq(self.turn.last_slot & ~self.token.last)
        wait = self.at.digits - self.at.word
        return [
            Mux(digits.leading, digits.digits[index], delayed(m, f"word{index}", word, wait))
            for index, word in enumerate(words)
        ]
