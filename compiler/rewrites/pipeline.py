"""The passes that turn a problem into its recurrence, in their order."""

from dataclasses import dataclass, replace
from functools import lru_cache

from bitsde.base.exceptions import InputError
from bitsde.base.option_names import named
from bitsde.base.spelling import suggestion
from bitsde.compiler.problem import Problem
from bitsde.compiler.stepping.draws import with_drawn_starts
from bitsde.compiler.stepping.euler import euler_recurrence
from bitsde.compiler.stepping.methods import check_method
from bitsde.compiler.stepping.recurrence import Recurrence, mapped
from bitsde.compiler.symbolic.graph import Node
from bitsde.compiler.symbolic.look_up import looked_up

from .antithetic import with_antithetic_path
from .control import with_control
from .gradients import with_gradient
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
    gradient: tuple[str, ...] = ()
    control: bool = False

    @property
    def plain(self) -> "Passes":
        """Euler's steps for the same quantity."""
        off = dict.fromkeys(("logarithm", "shift", "bridge", "smooth", "antithetic"), False)
        return Passes(method="euler", derivative=self.derivative, gradient=self.gradient, **off)

    @property
    def uncontrolled(self) -> "Passes":
        """For a pilot that looks for a bias. A control has none, and its noise would hide one."""
        return replace(self, control=False)


@lru_cache(maxsize=32)
def as_stepped(problem: Problem, logarithm: bool) -> Problem:
    """The equations to which a step's method applies."""
    return in_logarithms(in_itos_form(problem)) if logarithm else in_itos_form(problem)


@lru_cache(maxsize=32)
def recurrence_of(problem: Problem, passes: Passes, order: int | None = None) -> Recurrence:
    """With an `order`, it takes only so many of the derivatives, and no gradient."""
    names, by = passes.derivative[:order], (*passes.derivative, *passes.gradient)
    for option, name in (
        (key, each) for key in ("derivative", "gradient") for each in vars(passes)[key]
    ):
        if name not in problem.values:
            hint = suggestion(name, problem.values)
            raise InputError(f"{named(option, name)} names no parameter; {hint}")
    stepped = as_stepped(problem, passes.logarithm)
    check_method(stepped, passes.method, antithetic=passes.antithetic)
    problem = prepared(stepped, by) if by else stepped
    between = {"shift": passes.shift, "bridge": passes.bridge, "chances": bool(by)}
    recurrence = euler_recurrence(problem, passes.method, **between)
    for name in names:
        # A kink becomes a jump by one derivative, and must be smoothed before the next.
        recurrence = differentiated(smoothed(recurrence) if passes.smooth else recurrence, name)
    has_a_gradient = passes.gradient and order is None
    if passes.smooth and (has_a_gradient or not names):
        recurrence = smoothed(recurrence)
    if has_a_gradient:
        recurrence = with_gradient(recurrence, passes.gradient, problem)
    if passes.antithetic:
        recurrence = with_antithetic_path(recurrence)
    recurrence = with_drawn_starts(recurrence)
    return mapped(with_control(recurrence, problem) if passes.control else recurrence, _looked_up)


def _looked_up(node: Node) -> Node | None:
    return looked_up(node.data, *node.args) if node.op == "tabulated" else None
