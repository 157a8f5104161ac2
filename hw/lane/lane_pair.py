"""A pair of lanes.

Each lane has its own block of samples, and a pipeline for fine steps. The two share the increment
generators and the pipeline for coarse steps, which one lane would leave idle half the time.
"""

from functools import partial
from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from bitsde.compiler.design import Design
from bitsde.compiler.integer.rewriting import with_values
from bitsde.compiler.integer.timing import latency_of
from bitsde.compiler.interface.registers import COUNT_BITS
from bitsde.compiler.noise.bit_layout import WORD_BITS
from bitsde.compiler.noise.scheme1 import Scheme1
from bitsde.compiler.problem import MAX_NOISES
from bitsde.compiler.stepping.recurrence import EARLY, SWAPPED
from bitsde.hw.labels import datapath_labels
from bitsde.hw.lib.delay import delayed, registered
from bitsde.hw.lib.pipeline import Pipeline, members, piped
from bitsde.hw.lib.primitives import shape_of
from bitsde.hw.lib.ram import Ram
from bitsde.hw.lib.stages import Stages
from bitsde.hw.lib.target import Target
from bitsde.hw.noise.increments import NODE_LEAD
from bitsde.hw.noise.scheme1 import Scheme1Increments
from bitsde.hw.noise.scheme2 import Scheme2Increments
from bitsde.hw.noise.sobol import sobol_token

from .draws import Draws
from .folded_tables import folded_tables, look_up, read_from_tables
from .sequencer import Token, Turn
from .settings import settings_signature

_LOOK_UP = Stages(word=1, row=Ram.LATENCY)


def path_end(design: Design) -> data.StructLayout:
    """Return the layout of what the functional needs from a finished path."""
    ports = design.datapath.path_end
    return data.StructLayout({name: shape_of(port) for name, port in ports.items()})


class Finished(data.Struct):
    """Says that a sample's paths have ended, and which block the sample belongs to."""

    valid: 1
    block: COUNT_BITS


class LanePair(wiring.Component):
    """Steps the paths of two lanes as `token` directs. `turn` says which lane draws. Whichever it
    is, the draw goes to the fine pipeline whose number is the beat's `side`.

    `lanes` is 1 for the last pair of an odd number of lanes, which is `lone` if it has its cluster
    to itself. A lane takes `word` as part of its seed on `load_seed`, and as the number of samples
    in `block` on `load_count`. `Draws` describes `draws_next` and the ports for Sobol' points.

    `fine` and `finished` show the end of a path `latency` clocks after its last draw's token.
    `coarse` shows the end of its coarse path earlier, at `at.coarse_end`. All three are zero at
    other times.
    """

    def __init__(self, design: Design, target: Target, *, lanes: int, lone: bool) -> None:
        self.design, self.lanes, stage_delay = design, lanes, target.stage_delay
        slowest = 1 + max(latency_of(table, stage_delay) for table in design.tables)
        self.increments = [
            Scheme1Increments(source, stage_delay, least_latency=slowest)
            if isinstance(source, Scheme1)
            else Scheme2Increments(source, stage_delay, slots=design.slots, lone=lone)
            for source in design.sources
        ]
        labels = datapath_labels(design)
        stepper = partial(
            Pipeline,
            stage_delay=stage_delay,
            shown=design.datapath.path_end,
            multiplier=target.multiplier if design.options.is_dense else None,
        )
        self.coarse_stepper = stepper(
            design.datapath.coarse_step, loop=2 * design.slots, labels=labels
        )
        new = read_from_tables(design)
        step = with_values(design.datapath.fine_step, new)
        labels = {new[value]: label for value, label in labels.items() if value in new}
        self.steppers = [stepper(step, loop=design.slots, labels=labels) for _ in range(lanes)]
        self.draws = Draws(design, stage_delay, lanes=lanes)
        self.at = Stages(
            draw=self.draws.latency,
            increments=self.increments[0].latency,
            noise=1,
            step=max(self.steppers[0].latency, self.coarse_stepper.latency),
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
                "turn": In(Turn),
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

    def _draws(self, m: Module) -> Any:
        m.submodules.draws = draws = self.draws
        m.d.comb += [
            draws.park.eq(self.load_count[0]),
            draws.long_draws.eq(self.settings.long_draws),
        ]
        for name in filter(self.signature.members.__contains__, draws.signature.members):
            m.d.comb += getattr(draws, name).eq(getattr(self, name))
        return draws.draws

    def _side_before(self, m: Module, name: str, clocks: int) -> Any:
        """Return `side` as it was `clocks` clocks ago. It turns over every half beat."""
        halves, rest = divmod(clocks, self.design.slots)
        side = delayed(m, name, self.side, rest)
        return ~side if halves % 2 else side

    def _step(self, m: Module) -> tuple[list[dict[str, Any]], dict[str, Any]]:
        """Feed the step pipelines. Return each fine one's outputs, and the coarse outputs."""
        first = delayed(m, "first", self.token.first, self.at.increments)

        def step(path: str, stepper: Pipeline, inputs: dict[str, Any], bank: Any) -> dict[str, Any]:
            held = {port: registered(m, f"{path}_{port}", value) for port, value in inputs.items()}
            return piped(m, f"{path}_step", stepper, held | members(bank))

        fine = [
            step(f"fine{index}", self.steppers[index], inputs, self.settings.fine)
            for index, inputs in enumerate(self._fine_inputs(m, first))
        ]
        inputs = {"first": first}
        for index in self.design.recurrence.noise_inputs:
            own = self.increments[index % MAX_NOISES]
            inputs[f"noise{index}"] = own.first if EARLY <= index < SWAPPED else own.coarse
        return fine, step("coarse", self.coarse_stepper, inputs, self.settings.coarse)

    def _fine_inputs(self, m: Module, first: Any) -> list[dict[str, Any]]:
        """Return what each fine pipeline reads. It takes a draw's first step in its own half of
        the beat, and the second step in the other half."""
        at, stepper, design = self.at, self.steppers[0], self.design
        wait = at.step - at.noise - stepper.latency  # folded tables make the fine pipelines shorter
        side = self._side_before(m, "step_side", at.increments + wait)
        steps = {"first": (delayed(m, "fine_first", first, wait), self.settings.single_step)}
        for index in design.recurrence.noise_inputs:
            if (name := f"noise{index}") in stepper.program.ports:
                steps[name] = self._fine_noise(m, index, wait)
        inputs = [
            {name: Mux(side == index, *both) for name, both in steps.items()}
            for index in range(self.lanes)
        ]
        asked = at.increments + wait - _LOOK_UP.row
        for noise, table in folded_tables(design).items():
            side = self._side_before(m, f"table{noise}_side", asked)
            draw, bits = self.draws.draws[noise], design.scheme.bits_per_sample(0)
            both = self._apart(m, f"word{noise}", draw[bits:], draw[:bits], asked - at.draw)
            for index, own in enumerate(inputs):
                name = f"fine{index}_table{noise}"
                word = registered(m, f"{name}_word", Mux(side == index, *both))
                own |= look_up(m, name, table, self.settings.entry, word)
        return inputs

    def _fine_noise(self, m: Module, index: int, wait: int) -> tuple[Any, Any]:
        own = self.increments[index % MAX_NOISES]
        first, second = own.first, own.second
        if index >= SWAPPED:
            first, second = second, Mux(self.settings.single_step, second, first)
        return self._apart(m, f"increment{index}", first, second, wait)

    def _apart(self, m: Module, name: str, first: Any, second: Any, wait: int) -> tuple[Any, Any]:
        """Return `first` after `wait` clocks, and `second` half a beat later."""
        later = delayed(m, f"second_{name}", second, wait + self.design.slots)
        return delayed(m, f"first_{name}", first, wait), later

    def _finish_paths(self, m: Module, fine: list[dict[str, Any]], coarse: dict[str, Any]) -> None:
        """Show the step pipelines' outputs on the clocks on which they end a wanted path."""
        at = self.at
        wanted, blocks = self._count_samples(m)
        coarse_ends = delayed(m, "coarse_ends", wanted, at.step, control=True)
        wait = at.fine_end - at.coarse_end - 1
        ends = delayed(m, "ends", coarse_ends, wait, control=True)
        side = self._side_before(m, "end_side", at.step + wait)
        on_stepper = Cat(ends & (side == index) for index in range(self.lanes))
        fine_ends = registered(m, "fine_ends", on_stepper, control=True)
        # The coarse pipeline's loop is twice as long, which can let it finish a step sooner.
        lead = at.step - at.noise - self.coarse_stepper.latency
        labels = datapath_labels(self.design)
        for port, value in self.design.datapath.path_end.items():
            name = f"{port}_{labels[value]}" if value in labels else port
            coarse_end = Mux(coarse_ends, delayed(m, f"coarse_{name}", coarse[port], lead), 0)
            fine_end = _pick(fine_ends, [each[port] for each in fine])
            m.d.comb += self.coarse[port].eq(registered(m, f"coarse_end_{name}", coarse_end))
            m.d.comb += self.fine[port].eq(registered(m, f"fine_end_{name}", fine_end))
        of_lane = fine_ends
        if self.draws.shared:
            lane = self.turn.lane ^ (at.fine_end - 1) % 2
            of_lane = Cat(fine_ends.any() & (lane == index) for index in range(self.lanes))
        m.d.sync += self.finished.eq(Cat(fine_ends.any(), _pick(of_lane, blocks)))

    def _count_samples(self, m: Module) -> tuple[Any, list[Any]]:
        """Return a bit that is set on the last draw of a sample that the job wants, and each lane's
        block number."""
        wanted, blocks = [], []
        for lane in range(self.lanes):
            remaining = Signal(range(self.design.block_samples(0) + 1), name=f"remaining{lane}")
            blocks.append(Signal(COUNT_BITS, reset_less=True, name=f"block{lane}"))
            # The count falls by one at a time, so the test of its upper bits may be a clock old.
            any_left = remaining[0] | registered(m, f"several_left{lane}", remaining[1:].any())
            wanted.append(self.token.last & (self.turn.lane == lane) & any_left)
            with m.If(self.load_count[lane]):
                m.d.sync += [remaining.eq(self.word), blocks[-1].eq(self.block)]
            with m.Elif(wanted[-1]):
                m.d.sync += remaining.eq(remaining - 1)
        return Cat(wanted).any(), blocks


def _pick(one_hot: Any, values: list[Any]) -> Any:
    """Return the value whose bit is set, or zero if none is."""
    picked = 0
    for bit, value in zip(one_hot, values, strict=True):
        picked |= Mux(bit, value, 0)
    return picked
