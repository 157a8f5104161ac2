"""The passes that turn a problem into its recurrence, in their order."""

from dataclasses import dataclass
from functools import lru_cache

from bitsde.base.exceptions import InputError
from bitsde.base.option_names import named
from bitsde.base.spelling import suggestion
from bitsde.compiler.problem import Problem
from bitsde.compiler.stepping.euler import euler_recurrence
from bitsde.compiler.stepping.methods import check_method
from bitsde.compiler.stepping.recurrence import Recurrence

from .antithetic import with_antithetic_path
from .logarithms import in_logarithms
from .sensitivities import differentiated, prepared
from .smoothing import smoothed
from .stratonovich import in_itos_form


@dataclass(frozen=True, kw_only=True)
class Passes:
    """The design options that shape the recurrence."""

    logarithm: bool
    method: str
    shift: bool
    bridge: bool
    smooth: bool
    antithetic: bool
    derivative: tuple[str, ...]

    @property
    def plain(self) -> "Passes":
        """Euler's steps for the same quantity."""
        off = dict.fromkeys(("logarithm", "shift", "bridge", "smooth", "antithetic"), False)
        return Passes(method="euler", derivative=self.derivative, **off)


@lru_cache(maxsize=32)
def as_stepped(problem: Problem, logarithm: bool) -> Problem:
    """The equations to which a step's method applies."""
    return in_logarithms(in_itos_form(problem)) if logarithm else in_itos_form(problem)


@lru_cache(maxsize=32)
def recurrence_of(problem: Problem, passes: Passes, order: int | None = None) -> Recurrence:
    """With an `order`, it takes only so many of the derivatives."""
    names = passes.derivative[:order]
    stepped = as_stepped(problem, passes.logarithm)
    check_method(stepped, passes.method, antithetic=passes.antithetic)
    problem = prepared(stepped, passes.derivative) if passes.derivative else stepped
    between = {"shift": passes.shift, "bridge": passes.bridge, "chances": bool(passes.derivative)}
    recurrence = euler_recurrence(problem, passes.method, **between)
    if passes.smooth and not names:
        recurrence = smoothed(recurrence)
    for name in names:
        if name not in problem.values:
            hint = suggestion(name, problem.values)
            raise InputError(f"{named('derivative', name)} names no parameter; {hint}")
        # A kink becomes a jump by one derivative, and must be smoothed before the next.
        recurrence = differentiated(smoothed(recurrence) if passes.smooth else recurrence, name)
    return with_antithetic_path(recurrence) if passes.antithetic else recurrence
