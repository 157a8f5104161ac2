"""A `Design`: everything that the core, its integer model and its twin have in common."""

import hashlib
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from bitsde.base.exceptions import InputError
from bitsde.base.option_names import named
from bitsde.compiler.dates.grid import time_grid
from bitsde.compiler.fixed.datapath import Datapath
from bitsde.compiler.fixed.formats import Formats
from bitsde.compiler.fixed.lowering import lower
from bitsde.compiler.fixed.refinement import PAIRED_WEIGHT, with_paired_steps
from bitsde.compiler.fixed.specialising import with_separate_steps, with_settled_paths
from bitsde.compiler.fixed.widths import needed_fraction_bits
from bitsde.compiler.integer.fixed_point import Fixed, quantise
from bitsde.compiler.integer.program import Program, port
from bitsde.compiler.integer.timing import schedule_loop
from bitsde.compiler.noise.bit_layout import (
    CLUSTER_LANES,
    Blocks,
    batches_per_block,
    blocks_of,
    words_per_draw,
)
from bitsde.compiler.noise.scheme1 import Scheme1
from bitsde.compiler.noise.scheme2 import Scheme2
from bitsde.compiler.noise.sobol import SHIFTS, Sobol
from bitsde.compiler.pilot.ranges import Ranges, find_ranges
from bitsde.compiler.pilot.trials import disagreement, hides_a_jump
from bitsde.compiler.pilot.wording import Wording
from bitsde.compiler.rewrites.choice import Pick
from bitsde.compiler.rewrites.pipeline import Passes, as_stepped, recurrence_of
from bitsde.compiler.stepping.crossings import crossings_of
from bitsde.compiler.stepping.recurrence import LEVEL, NOISE_WEIGHT, Recurrence
from bitsde.compiler.stepping.settling import pending_flag
from bitsde.compiler.stepping.watched import touches_of
from bitsde.compiler.symbolic.graph import Node, evaluate, variable

from .options import Options
from .problem import NO_WALL, Problem, check_values, is_near
from .remembering import remembered

LEAST_SLOTS = 4  # Scheme 2's stack needs this long to read, split and write a node
_ERROR_BITS = 4
_TRUE_NORMAL_BITS = 16  # classical MLMC refines these by a fresh word, as the correction does


@dataclass(frozen=True)
class Design:
    """A compiled problem. Make one with `compile_design`.

    A problem that fixed point cannot hold still has a design, which runs in float64. Its `core` is
    then the reason, and whatever needs the `datapath` is refused with it.
    """

    problem: Problem
    nominal: Problem  # with the values that it was compiled for
    options: Options
    recurrence: Recurrence
    scheme: Scheme1 | Scheme2
    core: Datapath | str
    slots: int  # paths that a lane interleaves: the latency of the step's loop
    first_level: int
    touching_roots: dict[Node, float]  # these two are those of `Ranges`
    runaway_limits: dict[str, float]
    picks: tuple[Pick, ...] = ()  # the options that `auto` chose
    notes: tuple[str, ...] = ()  # on those that it had to leave out
    given: tuple[str, ...] = ()  # the options that it was given

    @property
    def doubt(self) -> str | None:
        """Why the design's methods cannot be trusted on this problem, or None."""
        return doubt_about(self.nominal, self.options.passes, self.first_level)

    @property
    def has_core(self) -> bool:
        return not isinstance(self.core, str)

    def require_core(self) -> Datapath:
        if isinstance(self.core, str):
            raise InputError(
                f"{self.problem.name}: {self.core} for fixed point; rescale the equation, narrow "
                f"the parameters' ranges, or sample with {named('backend', 'float')}"
            )
        return self.core

    @property
    def datapath(self) -> Datapath:
        return self.require_core()

    @cached_property
    def digest(self) -> str:
        """The hash that identifies the core. Parameter values are registers and no part of it."""
        computed: tuple[object, ...] = (self.recurrence.variables, self.recurrence.payoff)
        if self.has_core:
            programs = (self.datapath.step, self.datapath.payoff, *self.tables)
            computed = (
                [program.outputs for program in programs],
                [(each.node, each.value.fraction_bits) for each in self.datapath.coefficients],
            )
        if self.sobol:
            computed += ([program.outputs for program in self.sobol.programs],)
        if self.options.is_dense:
            computed += ("dense",)
        if self.outputs > 1:
            computed += (self.outputs,)
        parts = (*computed, (self.scheme, self.slots, self.options.max_level, self.options.lanes))
        return hashlib.blake2b(repr(parts).encode(), digest_size=8).hexdigest()

    @cached_property
    def sources(self) -> tuple[Scheme1 | Scheme2, ...]:
        """The scheme, once for each source and with that source's law."""
        return _sources(self.scheme, self.recurrence)

    @cached_property
    def tables(self) -> tuple[Program, ...]:
        """The programs that turn words into the sources' values."""
        return tuple(table for each in dict.fromkeys(self.sources) for table in each.tables)

    @cached_property
    def sobol(self) -> Sobol | None:
        bits = self.scheme.bits_per_sample(0)
        return Sobol(bits, self.recurrence.noises) if self.options.sobol else None

    @property
    def outputs(self) -> int:
        """How many numbers a sample has."""
        return self.recurrence.outputs

    @cached_property
    def pending(self) -> int | None:
        """The number of the variable at whose zero a path stands still, if there is one."""
        return _pending(self.recurrence, self.options)

    @property
    def stride(self) -> int:
        """How many levels the coarse path lies below the fine one."""
        return self.options.refine // 2

    @property
    def coarsest_level(self) -> int:
        """The level with the fewest steps that still hold every date. It has no coarse path."""
        return self.recurrence.grid.level

    def block_samples(self, level: int) -> int:
        return self.slots * batches_per_block(level)

    @property
    def batch(self) -> int:
        """In the dense layout, the samples that a cluster's lanes have in flight together."""
        return CLUSTER_LANES * self.slots if self.options.is_dense else 1

    def blocks(self, level: int, count: int) -> list[Blocks]:
        return blocks_of(level, count, self.slots, dense=self.options.is_dense)

    def core_takes_long_draws(self, level: int) -> bool:
        return words_per_draw(self.scheme.draw_bits(level)) > 1 and not self.scheme.is_lean

    def bits_per_sample(self, level: int) -> int:
        return self.recurrence.noises * self.scheme.bits_per_sample(level)

    def uniform_inputs(self, level: int, *, coarse: bool = False) -> dict[str, float]:
        """What uniform nodes depend on, for the fine or the coarse path of `level`."""
        gap = min(level - self.coarsest_level, self.stride) if coarse else 0
        weight = self.scheme.coarse_weight if coarse else 1.0
        return self.problem.values | {
            LEVEL.data: float(level - gap),
            NOISE_WEIGHT.data: PAIRED_WEIGHT if gap == 2 else weight,
        }

    def coefficients(self, level: int, *, coarse: bool = False) -> dict[str, int]:
        """The coefficient registers of the fine or the coarse datapath."""
        known = vars(self).setdefault("_known", {})  # a level has many jobs
        if (level, coarse) not in known:
            known[level, coarse] = self._registers(self.uniform_inputs(level, coarse=coarse))
        return known[level, coarse]

    def _registers(self, inputs: Mapping[str, float]) -> dict[str, int]:
        values, registers = evaluate(self.datapath.uniform_nodes, inputs), {}
        for each in self.datapath.coefficients:
            value, room = float(values[each.node]), each.value.raw
            raw = quantise(value, each.value.fraction_bits) if math.isfinite(value) else None
            if raw is None or not room.low <= raw <= room.high:
                name = Wording(self.problem, self.recurrence).of(each.node)
                raise InputError(
                    f"{name} is {value:g} for these parameters, which the core cannot hold; "
                    "put the values in the problem file"
                )
            registers[each.name] = raw
        return registers

    def on_grid(self, levels: range) -> range:
        """`levels`, where all up to the coarsest count as that one."""
        first, last = (max(end, self.coarsest_level) for end in (levels[0], levels[-1]))
        return range(first, last + 1)

    def check_grid(self, level: int, coupled: bool) -> None:
        if level - coupled < self.coarsest_level:
            steps = 2**self.coarsest_level
            raise InputError(
                f"the dates of {self.problem.name} need paths of at least {steps} steps"
            )

    def check_core(self, level: int, coupled: bool) -> None:
        self.check_grid(level, coupled)
        if level > self.options.max_level:
            limit = named("max_level", self.options.max_level)
            why = ", the first that holds every date," * (level == self.coarsest_level)
            raise InputError(f"level {level}{why} is above {limit}")


def compile_design(problem: Problem, options: Options) -> Design:
    """Formats follow the parameters' ranges, so all values within those share one compilation."""
    check_values(problem)
    design = _compile(_nominal(problem, options), replace(options, lanes=1))
    problem = replace(problem, exact=None) if options.derivative else problem
    return replace(design, problem=problem, options=options)


def doubt_about(problem: Problem, passes: Passes, first_level: int) -> str | None:
    """Why the methods in `passes` cannot be trusted, if they disagree with plain Euler steps."""
    passes = passes.uncontrolled
    if passes == passes.plain or not (gap := _disagreement(problem, passes, first_level)):
        return None
    used = (named(k, v) for k, v in vars(passes).items() if v != vars(passes.plain)[k])
    return (
        f"with {' and '.join(used)}, the mean lies {gap:+.2g} from that of plain Euler steps on "
        "the same noise, and shorter steps do not close the gap; leave that out for this problem"
    )


@remembered
def _disagreement(problem: Problem, passes: Passes, first_level: int) -> float:
    """Paths give the exact derivative of their own mean, so the last derivative is left out."""
    for order in (max(len(passes.derivative) - 1, 0), 0):
        with suppress(InputError):  # plain steps may have no such derivative
            rewritten, plain = (recurrence_of(problem, p, order) for p in (passes, passes.plain))
            break
    return disagreement(rewritten, plain, problem.values, first_level)


def _nominal(problem: Problem, options: Options) -> Problem:
    """The problem with its nominal values, unless the present ones call for another time grid, put
    a limit on a wall, or give a coefficient that the pilot has not seen."""
    problem = replace(problem, exact=None)
    time_grid(problem)
    parameters = problem.parameters
    nominal = replace(problem, parameters=tuple(replace(p, value=p.nominal) for p in parameters))
    if nominal == problem:
        return problem
    with suppress(InputError):  # one value may have moved its range, and the others not
        if time_grid(nominal).serves(problem.values) and _watched_alike(problem, nominal, options):
            recurrence, ranges = _piloted(nominal, options.passes, options.max_level)
            if ranges.covers(recurrence.coefficients, problem.values):
                return nominal
    return replace(problem, parameters=tuple(replace(p, nominal=p.value) for p in parameters))


def _watched_alike(one: Problem, other: Problem, options: Options) -> bool:
    if options.logarithm:
        one, other = (as_stepped(each, True) for each in (one, other))
    if (options.shift or options.bridge) and crossings_of(one) != crossings_of(other):
        return False
    return touches_of(one) == touches_of(other)


@remembered
def _piloted(problem: Problem, passes: Passes, max_level: int) -> tuple[Recurrence, Ranges]:
    """Kept apart from the formats, so that a run which widens those needs no second pilot."""
    recurrence = recurrence_of(problem, passes)
    ranges = find_ranges(problem, recurrence, max_level=max_level)
    if passes.derivative and hides_a_jump(recurrence, problem.values, ranges.first_level):
        raise InputError(
            f"{named('derivative', passes.derivative[-1])}: the functional jumps, and on some "
            "paths no noise is left to smooth the jump, so no path's derivative shows it"
        )
    return recurrence, ranges


@remembered
def _compile(problem: Problem, options: Options) -> Design:
    _check_sources(recurrence_of(problem, options.passes), options)
    _check_far_walls(problem, options)
    recurrence, ranges = _piloted(problem, options.passes, options.max_level)
    precision, needed = options.usual_precision(recurrence), {}
    if options.precision == "auto" and not ranges.too_large:
        share = 2.0 ** -(precision / 2 + _ERROR_BITS)  # 2⁻¹³, or 2⁻¹⁵ for the better methods
        needed = needed_fraction_bits(recurrence, ranges, share=share, max_level=options.max_level)
    given, is_lean = (options.fraction_bits, options.headroom), options.precision == "auto"
    word_bits = options.bits if options.scheme == "1" else None
    formats = Formats(recurrence, ranges, precision, *given, needed, is_lean, word_bits)
    scheme = _scheme(options, formats)
    sources = [_values_of(each, options) for each in _sources(scheme, recurrence)]
    core: Datapath | str
    try:
        datapath = lower(formats, sources, Wording(problem, recurrence))
    except OverflowError as error:
        core, slots = str(error), LEAST_SLOTS
    else:
        datapath = with_paired_steps(datapath) if options.refine == 4 else datapath
        if (pending := _pending(recurrence, options)) is not None:
            datapath = with_settled_paths(datapath, pending)
        if options.is_dense:
            weight = scheme.coarse_weight if options.refine == 2 else None
            datapath = with_separate_steps(datapath, weight)
        core, slots = datapath, _slots(datapath, options)
    found = ranges.first_level, ranges.touching_roots, ranges.runaway_limits
    return Design(problem, problem, options, recurrence, scheme, core, slots, *found)


def _check_far_walls(problem: Problem, options: Options) -> None:
    """A step leaves out a wall that is a huge number, so no path may get there."""
    for state in (each for each in problem.states if each.boundary in ("absorb", "truncate")):
        for wall in (x.data for x in state.walls if not is_near(x) and abs(x.data) < NO_WALL):
            extents = _piloted(problem, options.passes.plain, options.max_level)[1].extents
            if (own := extents.get(variable(state.name))) and own.largest >= abs(wall):
                raise InputError(
                    f"state.{state.name}.boundary: a number as large as {wall:g} stands for no "
                    "wall, but the state grows that large; give the wall as a parameter, or inf"
                )


def _check_sources(recurrence: Recurrence, options: Options) -> None:
    if recurrence.draws and (options.scheme == "2" or options.refine == 4):
        raise InputError(
            f"rates and random draws need {named('scheme', 1)} or normal, and "
            f"{named('refine', 2)}: a coarse step takes them from its two fine ones"
        )
    if options.sobol and recurrence.noises > SHIFTS:
        raise InputError(
            f"{named('sobol', True)} has digits for {SHIFTS} random inputs a step, and this "
            f"problem has {recurrence.noises}"
        )


def _pending(recurrence: Recurrence, options: Options) -> int | None:
    """Scheme 2's paths have a tree each, which would cost the kernels too much to move."""
    is_plain_step = options.scheme != "2" and options.refine == 2 and not options.derivative
    is_plain_step &= not options.gradient
    return pending_flag(recurrence) if options.is_dense and is_plain_step else None


def _slots(datapath: Datapath, options: Options) -> int:
    def latency(step: Program) -> int:
        return schedule_loop(options.as_built(step), LEAST_SLOTS)[1]

    fine = latency(datapath.fine_step)
    if datapath.coarse_step == datapath.fine_step:
        return fine
    return max(fine, -(-latency(datapath.coarse_step) // 2))  # a coarse step has twice the time


def _sources(scheme: Scheme1 | Scheme2, recurrence: Recurrence) -> tuple[Scheme1 | Scheme2, ...]:
    if isinstance(scheme, Scheme2):
        return (scheme,) * recurrence.noises
    schemes = {law: replace(scheme, law=law) for law in recurrence.laws} | {"normal": scheme}
    return tuple(schemes[law] for law in recurrence.laws)


def _values_of(source: Scheme1 | Scheme2, options: Options) -> Fixed:
    largest = source.largest_increment * options.refine // 2
    is_signed = source.tables[0].outputs["value"].signed
    return Fixed(port("noise", -largest if is_signed else 0, largest), source.fraction_bits)


def _scheme(options: Options, formats: Formats) -> Scheme1 | Scheme2:
    fraction_bits = formats.noise_bits(in_a_tree=options.scheme == "2")
    if options.scheme == "2":
        return Scheme2(options.max_level, fraction_bits, formats.precision, formats.is_lean)
    bits = options.bits if options.scheme == "1" else _TRUE_NORMAL_BITS
    is_lean = formats.is_lean and options.approximation == "midpoint"
    return Scheme1(bits, fraction_bits, options.approximation, spares_multipliers=is_lean)
