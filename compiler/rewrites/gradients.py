"""The gradient: further outputs, which are each output's derivatives by some parameters.

A derivative is pathwise where that holds. Where a parameter can move a path across a jump, it is
the central difference (P(p + δ) − P(p − δ)) / 2δ of two more paths on the same noise. Its bias
grows like δ² and its variance like 1/δ, so pilot paths choose δ: the largest power of two for which
the two paths' difference has at most `_MOST_CHANGE` of the variance of P. Such a δ is some percent
of the change in p that P can resolve, and the bias is then below `BUMP_BIAS` of the derivative.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bitsde.base.exceptions import InputError
from bitsde.base.option_names import named
from bitsde.compiler.pilot.trials import PlainPaths, hides_a_jump, payoffs_of
from bitsde.compiler.problem import Parameter, Problem
from bitsde.compiler.stepping.draws import with_drawn_starts
from bitsde.compiler.stepping.recurrence import Recurrence, copy_of, needed_by
from bitsde.compiler.symbolic.graph import parameter
from bitsde.compiler.symbolic.outputs import MAX_OUTPUTS, one_after_another

from .sensitivities import dependent_on, differentiated, refuse_a_moved_date

BUMP_BIAS = 2e-3
_MOST_CHANGE = 1 / 12
_LEVEL, _PATHS, _MOST_STEPS = 5, 4096, 2**19
_HALVINGS = range(4, 12)  # from the parameter's size to δ


def with_gradient(recurrence: Recurrence, names: Sequence[str], problem: Problem) -> Recurrence:
    """The derivatives follow all of the outputs, parameter after parameter."""
    if (count := recurrence.outputs * (1 + len(names))) > MAX_OUTPUTS:
        raise InputError(
            f"{named('gradient')} would make {count} outputs; the limit is {MAX_OUTPUTS}"
        )
    parameters = {each.name: each for each in problem.parameters}
    parts = [recurrence, *(_derivative(recurrence, parameters[name], problem) for name in names)]
    payoff = one_after_another([each.payoff for each in parts], recurrence.outputs)
    variables = dict.fromkeys(own for each in parts for own in each.variables)
    bumps = tuple(bump for each in parts for bump in each.bumps)
    variables_needed = needed_by(payoff, [*variables])
    return replace(
        recurrence, variables=variables_needed, payoff=payoff, outputs=count, bumps=bumps
    )


def _derivative(recurrence: Recurrence, by: Parameter, problem: Problem) -> Recurrence:
    refuse_a_moved_date(recurrence, by.name, "gradient")
    with suppress(InputError):
        pathwise = differentiated(recurrence, by.name)
        if not hides_a_jump(with_drawn_starts(recurrence), problem.values, recurrence.grid.level):
            return pathwise
    bump, own = _bump(recurrence, by, problem), parameter(by.name)
    moved = dependent_on(recurrence, own)
    (upper, more), (lower, others) = (
        copy_of(recurrence, moved, f" ({by.name} {side:+d})", {own: own + side * bump})
        for side in (1, -1)
    )
    variables, payoff = (*recurrence.variables, *more, *others), (upper - lower) / (2 * bump)
    return replace(recurrence, variables=variables, payoff=payoff, bumps=((by.name, bump),))


def _bump(recurrence: Recurrence, by: Parameter, problem: Problem) -> float:
    size = abs(by.value) or by.high - by.low
    level = max(recurrence.grid.level, recurrence.resolving_level, _LEVEL)
    for halvings in _HALVINGS:
        bump = 2.0 ** (round(math.log2(size)) - halvings)
        sides = (problem.values | {by.name: by.value + each} for each in (bump, -bump))
        runs = [PlainPaths(with_drawn_starts(recurrence), each, level) for each in sides]
        upper, lower = payoffs_of(runs, min(_PATHS, max(_MOST_STEPS >> level, 2)))
        if upper.size and np.all((upper - lower).var(axis=1) <= _MOST_CHANGE * upper.var(axis=1)):
            break
    return bump
