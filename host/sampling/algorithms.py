"""The algorithms behind `estimate`, and what each asks of the design and the back end."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

from bitsde.base.exceptions import InputError
from bitsde.base.option_groups import OptionGroup
from bitsde.base.option_kinds import Between, Choice, Whole
from bitsde.base.option_names import named
from bitsde.compiler.design import Design
from bitsde.compiler.interface.jobs import MAX_LEVEL
from bitsde.reference.kernels.samplers import Float
from bitsde.reference.mlmc.adaptive import BIAS_SHARE, AdaptiveEstimator
from bitsde.reference.mlmc.bakhvalov import Bakhvalov, BakhvalovEstimator
from bitsde.reference.mlmc.estimator import Estimator
from bitsde.reference.mlmc.first_level.estimator import FirstLevelEstimator
from bitsde.reference.mlmc.first_level.float_levels import FloatLevels
from bitsde.reference.mlmc.hierarchy import Tally
from bitsde.reference.mlmc.non_adaptive import FUNCTION_CLASSES, NonAdaptiveEstimator, finest_level
from bitsde.reference.mlmc.pilot import Pilot
from bitsde.reference.mlmc.single_level import SingleLevelEstimator

from .backends import Backend, BackendOptions

ALGORITHMS = ("adaptive", "adaptive-log", "non-adaptive", "bakhvalov", "single-level")

FirstLevelOption = Annotated[
    int | str | None,
    Whole(
        0,
        MAX_LEVEL,
        word="auto",
        metavar="N|auto",
        help="The level that has no coarse path, or the lowest stable one if that is higher. With "
        "auto, the run leaves out the levels that do not pay.",
        unset="the lowest, and auto under --auto",
        see="estimator.md#the-first-level",
    ),
]


@dataclass(frozen=True, kw_only=True)
class Algorithm(OptionGroup):
    """How an estimate chooses its levels and their numbers of samples."""

    title = "Algorithm"

    algorithm: Annotated[
        str,
        Choice(
            ALGORITHMS,
            metavar="NAME",
            help="How the levels and their numbers of samples are chosen.",
            see="estimator.md#other-algorithms",
        ),
    ] = "adaptive"
    function_class: Annotated[
        str | None,
        Choice(
            FUNCTION_CLASSES,
            help="The class of functionals that an algorithm plans for, if it does not adapt.",
            unset="sup",
        ),
    ] = None
    bias_share: Annotated[
        float | None,
        Between(
            0.01,
            0.99,
            metavar="S",
            help="The share of the mean square error that is left to the bias, if levels adapt.",
            unset=f"{BIAS_SHARE}",
        ),
    ] = None
    first_level: FirstLevelOption = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.function_class and not self.planned:
            needed = f"{named('algorithm', 'non-adaptive')} or bakhvalov"
            raise InputError(f"{named('function_class')} needs {needed}")
        if self.bias_share is not None and self.planned:
            raise InputError(f"{self} has no {named('bias_share')}")
        if self.first_level is not None and not self.has_a_first_level:
            raise InputError(f"{self} chooses its own levels, so it has no {named('first_level')}")

    def __str__(self) -> str:
        return named("algorithm", self.algorithm)

    @property
    def planned(self) -> bool:
        """Whether ε alone decides the levels and the samples."""
        return self.algorithm in ("non-adaptive", "bakhvalov")

    @property
    def has_a_first_level(self) -> bool:
        """Whether the caller or the run may choose it."""
        return self.algorithm in ("adaptive", "adaptive-log")

    def start_of(self, design: Design) -> int | str | None:
        """The first level that is in force, or None for the papers' algorithm from the lowest."""
        is_implied = design.options.auto and self.has_a_first_level
        start = "auto" if self.first_level is None and is_implied else self.first_level
        return None if isinstance(start, int) and start <= design.first_level else start

    def design_options(self, eps: float, given: Mapping[str, Any]) -> Mapping[str, Any]:
        """The `given` design options with this algorithm's defaults, if it can run with them."""
        if not self.planned:
            return given
        finest, options = finest_level(eps, self.function_class or "sup"), {**given}
        scheme = str(options.setdefault("scheme", 1))
        if options.get("refine", 2) != 2:
            raise InputError(f"{self} refines by 2 only")
        for name in ("sobol", "antithetic", "control"):
            if options.setdefault(name, False):
                raise InputError(
                    f"{self} plans for plain samples, so it has no {named(name, True)}"
                )
        if scheme == "1" and options.get("approximation", "midpoint") == "midpoint":
            if options.setdefault("bits", finest) < finest:
                raise InputError(
                    f"for {named('eps', float(eps))}, {self} needs at least {named('bits', finest)}"
                )
        elif self.algorithm == "bakhvalov":
            raise InputError(f"{self} needs {named('scheme', 1)} with its midpoint normals")
        return options

    def backend_options(self, given: BackendOptions) -> BackendOptions:
        """The `given` back end, or this algorithm's own if it can run on no other."""
        if self.algorithm != "bakhvalov":
            return given
        if given.backend not in (None, "float"):
            raise InputError(f"{self} runs on {named('backend', 'float')} alone")
        return replace(given, backend="float")

    def estimator(
        self,
        backend: Backend,
        pilot: Pilot,
        seed: int,
        max_steps: float,
        trial_steps: float,
        stop: Callable[[list[Tally]], bool],
    ) -> Estimator:
        design = backend.design
        if design.outputs > 1 and not self.has_a_first_level:
            raise InputError(f"{self} serves a single output, and this run has {design.outputs}")
        common: dict[str, Any] = {
            "seed": seed,
            "first_level": design.first_level,
            "pilot": pilot,
            "max_steps": max_steps,
            "runner": backend.runner,
            "stop": stop,
        }
        if self.planned:
            common["function_class"] = self.function_class or "sup"
            if self.algorithm == "bakhvalov":
                return BakhvalovEstimator(make_level=Bakhvalov(design).level, **common)
            return NonAdaptiveEstimator(make_level=_as_published(backend).level, **common)
        common |= {"make_level": backend.level, "stride": design.stride, "trial_steps": trial_steps}
        common |= {"logarithmic": self.algorithm == "adaptive-log"}
        common |= {"bias_share": self.bias_share or BIAS_SHARE}
        if (start := self.start_of(design)) is None:
            kind = SingleLevelEstimator if self.algorithm == "single-level" else AdaptiveEstimator
            return kind(**common)
        if isinstance(start, int):
            common["first_level"] += (start - design.first_level) % design.stride
            common["fixed_start"] = start
        in_float = FloatLevels(backend.in_float, backend.only_time_counts)
        return FirstLevelEstimator(in_float=in_float, **common)


def _as_published(backend: Backend) -> Backend:
    """The back end with a reference that corrects round-off alone.

    The planned algorithms take as many bits a step as they have levels. Those few-bit normals are
    part of the published algorithm, so the reference must not replace them by true ones.
    """
    options = backend.design.options
    if options.scheme == "1" and options.approximation == "midpoint":
        return replace(backend, reference=Float(backend.design))
    return backend
