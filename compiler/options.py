"""The design options, which shape a core.

A field of `Options` is at once a keyword and a flag of every call that compiles a problem, a key of
the results' `options`, and a part of what identifies a checkpoint's run.
"""

from dataclasses import dataclass, fields
from typing import Annotated

from bitsde.base.exceptions import InputError
from bitsde.base.option_groups import OptionGroup
from bitsde.base.option_kinds import Choice, NameList, Names, Switch, Whole
from bitsde.base.option_names import named
from bitsde.compiler.integer.program import Program
from bitsde.compiler.integer.wide_products import with_split_products
from bitsde.compiler.noise.normal import APPROXIMATIONS, MAX_DIRECT_BITS
from bitsde.compiler.noise.scheme1 import MAX_BITS
from bitsde.compiler.noise.sobol import MAX_WORD_BITS
from bitsde.compiler.rewrites.pipeline import Passes
from bitsde.compiler.stepping.methods import METHODS
from bitsde.compiler.stepping.recurrence import Recurrence

MAX_CORE_LEVEL = 20
MAX_LANES = 256
MAX_HEADROOM = 12
MAX_PRECISION = 24
_USUAL_PRECISION = 18
_FINE_PRECISION = 22


@dataclass(frozen=True, kw_only=True)
class Options(OptionGroup):
    """What shapes a core, apart from its problem."""

    title = "Design"
    changes_core = True

    auto: Annotated[
        bool,
        Switch(
            strict=True,
            help="Pick the scheme, the method, the sampling and the treatment of jumps and "
            "extremes that should reach an accuracy soonest. Options that are given win.",
            see="methods.md",
        ),
    ] = False
    scheme: Annotated[
        str,
        Choice(
            ("1", "2", "normal"),
            help="How random bits become Brownian increments. Scheme 1 draws independent "
            "increments, Scheme 2 uses the Lévy-Ciesielski construction, and true normals run "
            "in float64 only.",
            unset="2, or 1 if another option or a rough problem needs it",
        ),
    ] = "2"
    bits: Annotated[
        int,
        Whole(
            1,
            MAX_BITS,
            metavar="Q",
            help="The random bits of one step under Scheme 1.",
            unset="10, or what the approximation or the algorithm needs",
        ),
    ] = 10
    approximation: Annotated[
        str,
        Choice(
            APPROXIMATIONS,
            metavar="NAME",
            help="How Scheme 1 approximates the inverse of the normal distribution function.",
            see="estimator.md#approximate-normals",
        ),
    ] = "midpoint"
    refine: Annotated[
        int,
        Choice((2, 4), help="The fine steps in a coarse one.", see="estimator.md#refinement-by-4"),
    ] = 2
    method: Annotated[
        str,
        Choice(
            METHODS,
            metavar="NAME",
            help="The method of a time step. Milstein's needs scalar or commuting noise, or "
            "antithetic paths.",
            see="methods.md#euler-and-milstein",
        ),
    ] = "euler"
    logarithm: Annotated[
        bool,
        Switch(
            strict=True,
            help="Step the logarithm of each state whose drift and noise are proportional to it.",
            see="methods.md#logarithms",
        ),
    ] = False
    shift: Annotated[
        bool,
        Switch(
            strict=True,
            help="Correct maxima, minima and exit times for what happens between steps.",
            see="methods.md#the-shift",
        ),
    ] = False
    bridge: Annotated[
        bool,
        Switch(
            strict=True,
            help="Follow the path between the steps by Brownian bridges.",
            see="methods.md#bridges",
        ),
    ] = False
    smooth: Annotated[
        bool,
        Switch(
            strict=True,
            help="Smooth the functional's jumps by taking the last step's expectation.",
            see="methods.md#smoothing",
        ),
    ] = False
    antithetic: Annotated[
        bool,
        Switch(
            strict=True,
            help="Average each fine path with one that takes its increments in swapped pairs. "
            "Milstein's method then works with any noise.",
            see="methods.md#antithetic-paths",
        ),
    ] = False
    control: Annotated[
        bool,
        Switch(
            strict=True,
            help="Take from the functional a sum along the path that has the mean zero, and that "
            "pilot paths fit to it.",
            see="methods.md#the-control",
        ),
    ] = False
    sobol: Annotated[
        bool,
        Switch(
            strict=True,
            help="Sample the first levels of an estimate with randomised Sobol' points.",
            see="methods.md#sobol-points",
        ),
    ] = False
    derivative: Annotated[
        tuple[str, ...],
        Names(
            repeated=True,
            metavar="NAME",
            help="Estimate the derivative by this parameter. Repeat it for a higher one.",
            unset="none",
            see="methods.md#derivatives",
        ),
    ] = ()
    gradient: Annotated[
        tuple[str, ...],
        NameList(
            repeated=True,
            metavar="A,B",
            help="Add each output's derivatives by these parameters, from the same paths.",
            unset="none",
            see="outputs.md#the-gradient",
        ),
    ] = ()
    max_level: Annotated[
        int,
        Whole(
            1,
            MAX_CORE_LEVEL,
            metavar="L",
            help="The core's last level. Higher ones run in float64 on the CPU.",
        ),
    ] = 16
    fraction_bits: Annotated[
        int | None,
        Whole(0, 48, metavar="F", help="The fraction bits of every state.", unset="chosen"),
    ] = None
    precision: Annotated[
        int | str,
        Whole(
            16,
            MAX_PRECISION,
            word="auto",
            metavar="P|auto",
            help="The bits of the target's multipliers. With auto, each signal gets only the bits "
            "that the functional feels. An estimate may raise it if it is not given.",
            see="number-formats.md#precision",
        ),
    ] = _USUAL_PRECISION
    headroom: Annotated[
        int,
        Whole(
            0,
            MAX_HEADROOM,
            metavar="H",
            help="Extra integer bits on every range, also on one that the problem states.",
        ),
    ] = 0
    lanes: Annotated[
        int,
        Whole(1, MAX_LANES, metavar="N", help="The lanes in the core. No result depends on it."),
    ] = 1

    @property
    def passes(self) -> Passes:
        return Passes(**{each.name: getattr(self, each.name) for each in fields(Passes)})

    def usual_precision(self, recurrence: Recurrence) -> int:
        """The precision of a signal whose sensitivity is not known. Round-off would drown the small
        variances of the better methods, so under `auto` those have more. With antithetic paths,
        such a lane would not fit the larger boards."""
        if isinstance(self.precision, int):
            return self.precision
        is_better = self.method != "euler" or self.bridge or self.smooth or self.logarithm
        is_fine = is_better and recurrence.has_strong_order_one and not self.antithetic
        return _FINE_PRECISION if is_fine else _USUAL_PRECISION

    @property
    def is_dense(self) -> bool:
        """Whether the core has the dense layout, which pipelines wide products and spreads small
        jobs over the lanes. Both decide which bits a path gets, so designs that stored samples may
        come from have the plain layout."""
        methods = self.logarithm, self.bridge, self.smooth, self.antithetic, self.control
        return any((*methods, self.sobol, self.derivative, self.gradient, self.precision == "auto"))

    def as_built(self, program: Program) -> Program:
        """The operations with which the core computes a program of the datapath."""
        return with_split_products(program) if self.is_dense else program

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "scheme", str(self.scheme))
        object.__setattr__(self, "derivative", Names.of(self.derivative))
        object.__setattr__(self, "gradient", NameList.of(self.gradient))
        if self.bridge and self.shift:
            both = f"{named('bridge', True)} or {named('shift', True)}"
            raise InputError(f"give either {both}: each corrects the same error")
        for name in filter(vars(self).get, ("bridge", "smooth", "antithetic")):
            if self.scheme == "2" or self.refine == 4:
                raise InputError(
                    f"{named(name, True)} needs {named('scheme', 1)} or normal, and "
                    f"{named('refine', 2)}: a coarse step must be the sum of two normal ones"
                )
        if self.control and self.scheme == "2":
            raise InputError(
                f"{named('control', True)} needs {named('scheme', 1)} or normal: its mean is zero "
                "only if the steps are independent"
            )
        if self.sobol and (self.scheme == "2" or self.bits > MAX_WORD_BITS):
            raise InputError(
                f"{named('sobol', True)} needs {named('scheme', 1)} or normal, with up to "
                f"{named('bits', MAX_WORD_BITS)}: its digits are the words of single steps"
            )
        approximation = named("approximation", self.approximation)
        if self.approximation != "midpoint" and self.scheme != "1":
            raise InputError(f"{approximation} needs {named('scheme', 1)}")
        if self.approximation == "mean" and self.bits > MAX_DIRECT_BITS:
            raise InputError(f"{approximation} is a ROM, of up to {named('bits', MAX_DIRECT_BITS)}")
        if self.refine == 4 and self.scheme == "2":
            raise InputError(
                f"{named('refine', 4)} needs {named('scheme', 1)} or normal: Scheme 2's coarse "
                "path is not a sum of fine increments"
            )
