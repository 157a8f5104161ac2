"""A pair of lanes.

Each lane has its own LFSRs and its own pipeline for fine steps. The two share the increment
generators and the pipeline for coarse steps, which one lane would leave idle half the time.
"""

from functools import partial
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from bitsde.compiler.design import Design
from bitsde.compiler.interface.registers import COUNT_BITS
from bitsde.compiler.noise.bit_layout import WORD_BITS
from bitsde.compiler.noise.scheme1 import Scheme1
from bitsde.compiler.problem import MAX_NOISES
from bitsde.compiler.stepping.recurrence import EARLY, SWAPPED
from bitsde.hw.labels import datapath_labels
from bitsde.hw.lib.delay import delayed, registered
from bitsde.hw.lib.pipeline import Pipeline, members, piped
from bitsde.hw.lib.primitives import shape_of
from bitsde.hw.lib.stages import Stages
from bitsde.hw.noise.increments import NODE_LEAD
from bitsde.hw.noise.lfsr import Lfsr113
from bitsde.hw.noise.scheme1 import Scheme1Increments
from bitsde.hw.noise.scheme2 import Scheme2Increments
from bitsde.hw.noise.sobol import SobolDigits, sobol_token

from .sequencer import Token
from .settings import settings_signature


def path_end(design: Design) -> data.StructLayout:
    """Return the layout of what the functional needs from a finished path."""
    ports = design.datapath.payoff.ports
    return data.StructLayout({name: shape_of(port) for name, port in ports.items()})


class Finished(data.Struct):
    """Says that a sample's paths have ended, and which block the sample belongs to."""

    valid: 1
    block: COUNT_BITS


class LanePair(wiring.Component):
    """Steps the paths of two lanes as `token` directs. Lane 0 draws in the first half of a beat.

    `lanes` is 1 for the last pair of an odd number of lanes, which is `lone` if it has its cluster
    to itself. A lane takes `word` as part of its seed on `load_seed`, and as the number of samples
    in `block` on `load_count`. `draws_next` says that the next beat's token has a draw. With Sobol'
    points, `SobolDigits` gets `sobol_token` and `load_point`.

    `fine` and `finished` show the end of a path `latency` clocks after its last draw's token.
    `coarse` shows the end of its coarse path earlier, at `at.coarse_end`. All three are zero at
    other times.
    """

    def __init__(self, design: Design, stage_delay: int, *, lanes: int, lone: bool) -> None:
        self.design, self.lanes = design, lanes
        scheme = design.scheme
        self.increments = [
            Scheme1Increments(scheme, stage_delay)
            if isinstance(scheme, Scheme1)
            else Scheme2Increments(scheme, stage_delay, slots=design.slots, lone=lone)
            for _ in range(design.recurrence.noises)
        ]
        stepper = partial(
            Pipeline,
            design.datapath.step,
            stage_delay,
            shown=design.datapath.payoff.ports,
            labels=datapath_labels(design),
            split_products=design.options.is_dense,
        )
        self.steppers = [stepper(loop=design.slots) for _ in range(lanes)]
        self.coarse_stepper = stepper(loop=2 * design.slots)
        self.digits = design.sobol and SobolDigits(design.sobol, stage_delay, lanes=lanes)
        words = {"advance": 1, "word": Lfsr113.LATENCY}
        self.at = Stages(
            **words,
            digits=self.digits.latency - Stages(**words).latency if self.digits else 0,
            draw=1,
            increments=self.increments[0].latency,
            noise=1,
            step=self.steppers[0].latency,
            coarse_end=1,
            fine_end=design.slots,
        )
        self.latency = self.at.latency
        sobol = design.sobol and {
            "sobol_token": In(sobol_token(design.sobol)),
            "load_point": In(lanes),
        }
        super().__init__(
            {
                **(sobol or {}),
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

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        node = delayed(m, "node", self.token.node, self.at.draw - NODE_LEAD)
        side = delayed(m, "node_side", self.side, self.at.draw - NODE_LEAD)
        for index, (increments, draw) in enumerate(
            zip(self.increments, self._draws(m), strict=True)
        ):
            m.submodules[f"increments{index}"] = increments
            m.d.comb += [increments.draw.eq(draw), increments.node.eq(node)]
            m.d.comb += increments.side.eq(side)
            m.d.comb += increments.single_step.eq(self.settings.single_step)
        self._finish_paths(m, *self._step(m))
        return m

    def _draws(self, m: Module) -> list[Any]:
        """Return the draw of the lane whose turn it is, for each Brownian motion.

        A long draw takes two words. Its low word is made half a beat early, and waits for the
        other.
        """
        valid, long_draws = self.token.node.valid, self.settings.long_draws
        advances = [
            Mux(self.side, self.draws_next & long_draws, valid),
            valid & (self.side | long_draws),
        ]
        words: list[list[Any]] = [[] for _ in self.increments]
        for lane in range(self.lanes):
            advance = registered(m, f"advance{lane}", advances[lane], control=True)
            seed = self.word
            for index in reversed(range(len(self.increments))):
                m.submodules[f"lfsr{lane}_{index}"] = lfsr = Lfsr113()
                m.d.comb += [lfsr.advance.eq(advance), lfsr.load.eq(self.load_seed[lane])]
                m.d.comb += lfsr.seed.eq(seed)
                words[index].append(lfsr.word)
                seed = lfsr.spill

        at, width, draws = self.at, self.design.scheme.widest_draw, []
        side = delayed(m, "word_side", self.side, at.word)
        chosen = [Mux(side, each[-1], each[0]) for each in words]
        if self.digits:
            chosen = self._with_digits(m, self.digits, [each[-width:] for each in chosen])
        for index, each in enumerate(words):
            draw = registered(m, f"draw{index}", chosen[index])
            if width > WORD_BITS:
                low = Mux(side, each[0], each[-1])[WORD_BITS - width :]
                wait = self.design.slots + at.draw - at.word
                draw = Cat(delayed(m, f"draw{index}_low", low, wait), draw)
            draws.append(draw[-width:])
        return draws

    def _with_digits(self, m: Module, digits: SobolDigits, words: list[Any]) -> list[Any]:
        """Return `words`, with Sobol' digits in the place of a path's leading ones."""
        m.submodules.sobol = digits
        m.d.comb += [digits.word.eq(self.word), digits.load.eq(self.load_point)]
        m.d.comb += [digits.side.eq(self.side), digits.token.eq(self.sobol_token)]
        m.d.comb += [digits.drawing.eq(self.token.node.valid), digits.last.eq(self.token.last)]
        wait = self.at.digits - self.at.word
        return [
            Mux(digits.leading, digits.digits[index], delayed(m, f"word{index}", word, wait))
            for index, word in enumerate(words)
        ]

    def _step(self, m: Module) -> tuple[list[dict[str, Any]], dict[str, Any]]:
        """Feed the step pipelines. Return each lane's fine outputs, and the coarse outputs."""
        at, settings = self.at, self.settings
        side, first = delayed(m, "side_and_first", Cat(self.side, self.token.first), at.increments)
        noises = {index: self._noise(m, index) for index in self.design.recurrence.noise_inputs}

        def step(path: str, stepper: Pipeline, inputs: dict[str, Any], bank: Any) -> dict[str, Any]:
            held = {port: registered(m, f"{path}_{port}", value) for port, value in inputs.items()}
            return piped(m, f"{path}_step", stepper, held | members(bank))

        fine = []
        for lane, stepper in enumerate(self.steppers):
            drew = side == lane
            inputs = {f"noise{n}": Mux(drew, now, later) for n, (now, later, _) in noises.items()}
            inputs["first"] = Mux(drew, first, settings.single_step)
            fine.append(step(f"fine{lane}", stepper, inputs, settings.fine))
        inputs = {f"noise{index}": coarse for index, (*_, coarse) in noises.items()}
        return fine, step("coarse", self.coarse_stepper, inputs | {"first": first}, settings.coarse)

    def _noise(self, m: Module, index: int) -> tuple[Any, Any, Any]:
        """Return what the noise input `index` reads on a draw's first fine step, on its second one
        half a beat later, and on its coarse step."""
        own = self.increments[index % MAX_NOISES]
        if EARLY <= index < SWAPPED:
            return Const(0), Const(0), own.first
        first, second = own.first, own.second
        if index >= SWAPPED:
            first, second = second, Mux(self.settings.single_step, second, first)
        return first, delayed(m, f"second_increment{index}", second, self.design.slots), own.coarse

    def _finish_paths(self, m: Module, fine: list[dict[str, Any]], coarse: dict[str, Any]) -> None:
        """Show the step pipelines' outputs on the clocks on which they end a wanted path."""
        at = self.at
        wanted, blocks = self._count_samples(m)
        coarse_ends = delayed(m, "coarse_ends", wanted, at.step, control=True)
        fine_ends = delayed(m, "fine_ends", coarse_ends, at.fine_end - at.coarse_end, control=True)
        # The coarse pipeline's loop is twice as long, which can let it finish a step sooner.
        lead = self.steppers[0].latency - self.coarse_stepper.latency
        labels = datapath_labels(self.design)
        for port, value in self.design.datapath.payoff.ports.items():
            name = f"{port}_{labels[value]}" if value in labels else port
            coarse_end = Mux(coarse_ends.any(), delayed(m, f"coarse_{name}", coarse[port], lead), 0)
            fine_end = _pick(fine_ends, [each[port] for each in fine])
            m.d.comb += self.coarse[port].eq(registered(m, f"coarse_end_{name}", coarse_end))
            m.d.comb += self.fine[port].eq(registered(m, f"fine_end_{name}", fine_end))
        m.d.sync += self.finished.eq(Cat(fine_ends.any(), _pick(fine_ends, blocks)))

    def _count_samples(self, m: Module) -> tuple[Any, list[Any]]:
        """Return a bit for each lane, set on the last draw of a sample that the job wants, and each
        lane's block number.
        """
        wanted, blocks = [], []
        for lane in range(self.lanes):
            remaining = Signal(range(self.design.block_samples(0) + 1), name=f"remaining{lane}")
            blocks.append(Signal(COUNT_BITS, reset_less=True, name=f"block{lane}"))
            # The count falls by one at a time, so the test of its upper bits may be a clock old.
            any_left = remaining[0] | registered(m, f"several_left{lane}", remaining[1:].any())
            wanted.append(self.token.last & (self.side == lane) & any_left)
            with m.If(self.load_count[lane]):
                m.d.sync += [remaining.eq(self.word), blocks[-1].eq(self.block)]
            with m.Elif(wanted[-1]):
                m.d.sync += remaining.eq(remaining - 1)
        return Cat(wanted), blocks


def _pick(one_hot: Any, values: list[Any]) -> Any:
    """Return the value whose bit is set, or zero if none is."""
    picked = 0
    for bit, value in zip(one_hot, values, strict=True):
        picked |= Mux(bit, value, 0)
    return picked
