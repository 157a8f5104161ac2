"""A `Design`: everything that the core, its integer model and its twin have in common."""

import hashlib
import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from bitsde.base.exceptions import InputError, require_integer, suggestion
from bitsde.compiler.fixed.datapath import Datapath
from bitsde.compiler.fixed.formats import Formats
from bitsde.compiler.fixed.lowering import lower
from bitsde.compiler.fixed.ranges import find_ranges
from bitsde.compiler.fixed.refinement import PAIRED_WEIGHT, with_paired_steps
from bitsde.compiler.integer.fixed_point import Fixed, quantise
from bitsde.compiler.integer.program import port
from bitsde.compiler.integer.timing import Timing, schedule_loop
from bitsde.compiler.interface.jobs import Job, batches_per_block
from bitsde.compiler.language.schema import check_values
from bitsde.compiler.noise.normal import APPROXIMATIONS, MAX_DIRECT_BITS
from bitsde.compiler.noise.scheme1 import MAX_BITS, Scheme1
from bitsde.compiler.noise.scheme2 import Scheme2
from bitsde.compiler.stepping.euler import (
    LEVEL,
    METHODS,
    NOISE_WEIGHT,
    Recurrence,
    euler_recurrence,
)
from bitsde.compiler.symbolic.graph import describe, evaluate

from .dag import ordered
from .problem import Problem

MAX_CORE_LEVEL = 20
MAX_LANES = 256
MAX_HEADROOM = 12
MAX_PRECISION = 24
LEAST_SLOTS = 4  # Scheme 2's stack needs this long to read, split and write a node
_TRUE_NORMAL_BITS = 16  # classical MLMC refines these by a fresh word, as the correction does


@dataclass(frozen=True, kw_only=True)
class Options:
    """What shapes a core, apart from its problem."""

    scheme: str = "2"
    bits: int = 10
    approximation: str = "midpoint"
    refine: int = 2
    method: str = "euler"
    shift: bool = False
    max_level: int = 16
    fraction_bits: int | None = None
    precision: int = 18
    headroom: int = 0
    lanes: int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "scheme", str(self.scheme))
        if self.scheme not in ("1", "2", "normal"):
            raise InputError(f"--scheme must be 1, 2 or normal, not {self.scheme!r}")
        if self.method not in METHODS:
            hint = suggestion(str(self.method), METHODS)
            raise InputError(f"unknown --method {self.method!r}; {hint}")
        if not isinstance(self.shift, bool):
            raise InputError(f"shift must be True or False, not {self.shift!r}")
        require_integer("--bits", self.bits, 1, MAX_BITS)
        require_integer("--max-level", self.max_level, 1, MAX_CORE_LEVEL)
        require_integer("--precision", self.precision, 16, MAX_PRECISION)
        require_integer("--headroom", self.headroom, 0, MAX_HEADROOM)
        require_integer("--lanes", self.lanes, 1, MAX_LANES)
        if self.fraction_bits is not None:
            require_integer("--fraction-bits", self.fraction_bits, 0, 48)
        self._check_source()

    def _check_source(self) -> None:
        if self.approximation not in APPROXIMATIONS:
            hint = suggestion(str(self.approximation), APPROXIMATIONS)
            raise InputError(f"unknown --approximation {self.approximation!r}; {hint}")
        if self.approximation != "midpoint" and self.scheme != "1":
            raise InputError(f"--approximation {self.approximation} needs --scheme 1")
        if self.approximation == "mean" and self.bits > MAX_DIRECT_BITS:
            raise InputError(f"--approximation mean is a ROM, of up to --bits {MAX_DIRECT_BITS}")
        if not isinstance(self.refine, int) or self.refine not in (2, 4):
            raise InputError(f"--refine must be 2 or 4, not {self.refine!r}")
        if self.refine == 4 and self.scheme == "2":
            raise InputError(
                "--refine 4 needs --scheme 1 or normal: Scheme 2's coarse path is not a sum of "
                "fine increments"
            )


@dataclass(frozen=True)
class Design:
    problem: Problem
    options: Options
    recurrence: Recurrence
    scheme: Scheme1 | Scheme2
    datapath: Datapath
    timing: Timing  # of the step
    slots: int  # paths that a lane interleaves: the latency of the step's loop
    first_level: int

    @cached_property
    def digest(self) -> str:
        """Names the core. Parameter values are no part of it, as they are registers."""
        programs = (self.datapath.step, self.datapath.payoff, *self.scheme.tables)
        parts = (
            [program.outputs for program in programs],
            [(each.node, each.value.fraction_bits) for each in self.datapath.coefficients],
            (self.scheme, self.slots, self.options.max_level, self.options.lanes),
        )
        return hashlib.blake2b(repr(parts).encode(), digest_size=8).hexdigest()

    @property
    def stride(self) -> int:
        """How many levels the coarse path lies below the fine one."""
        return self.options.refine // 2

    def block_samples(self, level: int) -> int:
        return self.slots * batches_per_block(level)

    def bits_per_sample(self, level: int) -> int:
        return self.problem.noises * self.scheme.bits_per_sample(level)

    def uniform_inputs(self, level: int, *, coarse: bool = False) -> dict[str, float]:
        """What uniform nodes depend on, for the fine or the coarse path of `level`."""
        gap = min(level, self.stride) if coarse else 0
        weight = self.scheme.coarse_weight if coarse else 1.0
        return self.problem.values | {
            LEVEL.data: float(level - gap),
            NOISE_WEIGHT.data: PAIRED_WEIGHT if gap == 2 else weight,
        }

    def coefficients(self, level: int, *, coarse: bool = False) -> dict[str, int]:
        """The coefficient registers of the fine or the coarse datapath."""
        nodes = ordered(each.node for each in self.datapath.coefficients)
        values, registers = evaluate(nodes, self.uniform_inputs(level, coarse=coarse)), {}
        for each in self.datapath.coefficients:
            value, room = float(values[each.node]), each.value.raw
            raw = quantise(value, each.value.fraction_bits) if math.isfinite(value) else None
            if raw is None or not room.low <= raw <= room.high:
                raise InputError(
                    f"{describe(each.node)} is {value:g} for these parameters, which the core "
                    "cannot hold; put the values in the problem file"
                )
            registers[each.name] = raw
        return registers

    def check(self, job: Job) -> None:
        if job.level > self.options.max_level:
            raise InputError(f"level {job.level} is above --max-level {self.options.max_level}")


def compile_design(problem: Problem, options: Options) -> Design:
    check_values(problem)
    nominal = tuple(replace(each, value=each.nominal) for each in problem.parameters)
    design = _compile(replace(problem, parameters=nominal, exact=None), replace(options, lanes=1))
    return replace(design, problem=problem, options=options)


@lru_cache(maxsize=64)
def _compile(problem: Problem, options: Options) -> Design:
    recurrence = euler_recurrence(problem, options.method, shift=options.shift)
    ranges = find_ranges(recurrence, problem.parameters, max_level=options.max_level)
    formats = Formats(
        recurrence, ranges, options.precision, options.fraction_bits, options.headroom
    )
    scheme = _scheme(options)
    largest = scheme.largest_increment * options.refine // 2
    try:
        datapath = lower(formats, Fixed(port("noise", -largest, largest), scheme.fraction_bits))
    except OverflowError as error:
        raise InputError(
            f"{problem.name}: its values span too many orders of magnitude for fixed point "
            f"({error}); rescale the equation, or narrow the ranges"
        ) from None
    if options.refine == 4:
        datapath = with_paired_steps(datapath)
    timing, slots = schedule_loop(datapath.step, LEAST_SLOTS)
    return Design(problem, options, recurrence, scheme, datapath, timing, slots, ranges.first_level)


def _scheme(options: Options) -> Scheme1 | Scheme2:
    fraction_bits = max(12, options.precision - 6)
    if options.scheme == "2":
        return Scheme2(options.max_level, fraction_bits, options.precision)
    bits = options.bits if options.scheme == "1" else _TRUE_NORMAL_BITS
    return Scheme1(bits, fraction_bits, options.approximation)
