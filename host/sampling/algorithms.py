"""The algorithms behind `estimate`, and what each asks of the design and the back end."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from bitsde.base.exceptions import InputError
from bitsde.base.spelling import suggestion
from bitsde.reference.kernels.samplers import Float
from bitsde.reference.mlmc.adaptive import BIAS_SHARE, AdaptiveEstimator
from bitsde.reference.mlmc.bakhvalov import Bakhvalov, BakhvalovEstimator
from bitsde.reference.mlmc.estimator import Estimator
from bitsde.reference.mlmc.hierarchy import Tally
from bitsde.reference.mlmc.non_adaptive import FUNCTION_CLASSES, NonAdaptiveEstimator, finest_level
from bitsde.reference.mlmc.safeguards import Caution
from bitsde.reference.mlmc.single_level import SingleLevelEstimator

from .backends import Backend, SamplingOptions

ALGORITHMS = ("adaptive", "adaptive-log", "non-adaptive", "bakhvalov", "single-level")


@dataclass(frozen=True)
class Algorithm:
    name: str
    function_class: str | None
    bias_share: float | None

    def __post_init__(self) -> None:
        if self.name not in ALGORITHMS:
            hint = suggestion(str(self.name), ALGORITHMS)
            raise InputError(f"unknown --algorithm {self.name!r}; {hint}")
        if self.function_class not in (None, *FUNCTION_CLASSES):
            raise InputError(f"--function-class must be sup or lp, not {self.function_class!r}")
        if self.function_class and not self.planned:
            raise InputError("--function-class needs --algorithm non-adaptive or bakhvalov")
        if (share := self.bias_share) is not None:
            if self.planned:
                raise InputError(f"--algorithm {self.name} has no --bias-share")
            if not isinstance(share, Real) or not 0.01 <= share <= 0.99:
                raise InputError(f"--bias-share must be from 0.01 to 0.99, not {share!r}")

    @property
    def planned(self) -> bool:
        """Whether ε alone decides the levels and the samples."""
        return self.name in ("non-adaptive", "bakhvalov")

    def options(self, eps: float, given: SamplingOptions) -> SamplingOptions:
        """`given`, with this algorithm's defaults. Refuses what it cannot run."""
        if not self.planned:
            return given
        finest, options = finest_level(eps, self.function_class or "sup"), given.copy()
        scheme = str(options.setdefault("scheme", 1))
        if options.get("refine", 2) != 2:
            raise InputError(f"--algorithm {self.name} refines by 2 only")
        if scheme == "1" and options.get("approximation", "midpoint") == "midpoint":
            bits = options.setdefault("bits", finest)
            if isinstance(bits, int) and bits < finest:
                raise InputError(
                    f"for --eps {eps:g}, --algorithm {self.name} needs at least --bits {finest}"
                )
        elif self.name == "bakhvalov":
            raise InputError("--algorithm bakhvalov needs --scheme 1 with its midpoint normals")
        if self.name == "bakhvalov":
            options["backend"] = options.get("backend") or "float"
            if options["backend"] != "float":
                raise InputError("--algorithm bakhvalov runs on --backend float alone")
        return options

    def estimator(
        self,
        backend: Backend,
        caution: Caution,
        seed: int,
        max_steps: float,
        trial_steps: float,
        stop: Callable[[list[Tally]], bool],
    ) -> Estimator:
        design = backend.design
        common: dict[str, Any] = {
            "seed": seed,
            "first_level": design.first_level,
            "spread": caution.spread,
            "max_steps": max_steps,
            "runner": backend.runner,
            "stop": stop,
        }
        if self.planned:
            common["function_class"] = self.function_class or "sup"
            if self.name == "bakhvalov":
                return BakhvalovEstimator(make_level=Bakhvalov(design).level, **common)
            return NonAdaptiveEstimator(make_level=_as_published(backend).level, **common)
        return (SingleLevelEstimator if self.name == "single-level" else AdaptiveEstimator)(
            make_level=backend.level,
            stride=design.stride,
            logarithmic=self.name == "adaptive-log",
            bias_share=self.bias_share or BIAS_SHARE,
            least_level=caution.least_level,
            most_alpha=caution.most_alpha,
            most_mean_error=caution.most_mean_error,
            random=caution.random,
            tail_samples=caution.tail_samples,
            trial_steps=trial_steps,
            **common,
        )


def _as_published(backend: Backend) -> Backend:
    """With q = L, the q-bit normals are part of the algorithm, and only round-off is corrected."""
    options = backend.design.options
    if options.scheme == "1" and options.approximation == "midpoint":
        return replace(backend, reference=Float(backend.design))
    return backend
