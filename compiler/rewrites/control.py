"""A control variate: a sum along the path whose mean is zero, and which follows the functional.

    control = Σ φ(t, x) × (the noise's part of the step of x),    over the steps.

φ is a table for one state x. It is read before a step's noise is drawn, so each term has the mean
zero whatever the table holds, and taking the control from the functional changes no level's mean.
That assumes only independent steps. Pilot paths fill the table by least squares. For an option, it
comes out as the hedge in x that leaves the least variance.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from bitsde.base.exceptions import InputError
from bitsde.base.option_names import named
from bitsde.compiler.dag import ordered
from bitsde.compiler.dates.grid import CLOCK
from bitsde.compiler.pilot.trials import PlainPaths
from bitsde.compiler.problem import Problem
from bitsde.compiler.stepping.euler import clock_of
from bitsde.compiler.stepping.recurrence import CONTROL, Recurrence, carried, noise
from bitsde.compiler.stepping.settling import pending_flag
from bitsde.compiler.symbolic.graph import (
    ONE,
    ZERO,
    Node,
    apply,
    evaluate,
    exactly,
    parameter,
    substitute,
    value_of,
    variable,
)
from bitsde.compiler.symbolic.look_up import entry

_ROWS, _COLUMNS = 16, 32  # of times, and of values of x
_LARGEST_ENTRY = 255
_LEAST_LEVEL, _LAST_LEVEL = 6, 10
_STEPS, _NODES = 2**21, 100  # of all pilot paths, if a step has up to so many operations
_STEPS_AT_ONCE = 4
_TRIED_SHARE = 1 / 4  # of the paths judge the table, and the others fill it
_OUTER_SHARE = 0.002  # of the steps lie beyond the table on either side
_BLURS = 2.0, 1.0, 0.5, 0.5  # in cells, for each round of the fit
_LEAST_VISITS = 8  # a cell that fewer paths reach stays near zero
_WORTH_A_CONTROL = 0.9  # of the variance
_NEAR = 1 / 16  # of a parameter's range
_PLACE = variable("the place")


class _Hedge(NamedTuple):
    """The control is `unit` × the sum of `factor` × the `move` of a state's `step`. It leaves this
    `share` of the variance."""

    share: float
    unit: float
    factor: Node
    move: Node
    step: Node


def with_control(recurrence: Recurrence, problem: Problem) -> Recurrence:
    """It stays as it is if no state's control lowers the variance."""
    if recurrence.outputs > 1:
        raise InputError(
            f"{named('control', True)} is fitted to a single output, so it takes neither several "
            "nor a gradient"
        )
    pending = pending_flag(recurrence)
    flag = ONE if pending is None else recurrence.variables[pending].node
    best = min(_hedges(recurrence, problem, flag), key=lambda each: each.share, default=None)
    if not best:
        return recurrence
    term = exactly("mul", flag * best.factor, best.move)  # a settled path must stand still
    moved = apply("advance", CONTROL, term, best.step.args[2])
    added = clock_of(recurrence.grid), carried(CONTROL.data, moved)
    controlled = exactly("sub", recurrence.payoff, best.unit * CONTROL)
    payoff = apply("select", _is_near_nominal(recurrence, problem), controlled, recurrence.payoff)
    variables = tuple(dict.fromkeys([*recurrence.variables, *added]))
    return replace(recurrence, variables=variables, payoff=payoff)


def _is_near_nominal(recurrence: Recurrence, problem: Problem) -> Node:
    """Far from the values for which the table was filled, the control would add variance."""
    read, is_near = set(ordered(recurrence.coefficients)), ONE
    for each in problem.parameters:
        if (own := parameter(each.name)) in read:
            reach = _NEAR * (each.high - each.low)
            is_near *= apply("le", apply("abs", own - each.nominal), reach)
    return is_near


def _hedges(recurrence: Recurrence, problem: Problem, flag: Node) -> Iterator[_Hedge]:
    """One for each state whose noise explains enough of the functional. Steps count with `flag`."""
    level = max(_LEAST_LEVEL, recurrence.grid.level, recurrence.resolving_level)
    states = {each.name for each in problem.states}
    motions = set(map(noise, range(problem.noises)))
    steps = (n for n in recurrence.step_nodes if n.op == "advance" and n.args[0].data in states)
    moves = {step: part for step in steps if (part := _linear_part(step.args[1], motions)) != ZERO}
    if not moves or level > _LAST_LEVEL:
        return
    shown = [flag, *(node for step, move in moves.items() for node in (step.args[0], move))]
    values = {each.name: each.nominal for each in problem.parameters}
    payoffs, seen = _pilot_paths(recurrence, values, level, shown)
    flags, times = seen[0], (np.arange(2**level) * _ROWS >> level)[:, None]
    if not (np.isfinite(payoffs).all() and np.isfinite(seen).all() and flags.any()):
        return
    row = apply("floor", CLOCK * (_ROWS / 2**recurrence.grid.level))
    for (step, move), places, sizes in zip(moves.items(), seen[1::2], seen[2::2], strict=True):
        if (sizes := sizes * flags * 2.0 ** -(level // 2)).any():
            column = _column(places[flags != 0])
            columns = value_of(column, {_PLACE.data: places})
            table, share = _fitted(payoffs, times * _COLUMNS + columns.astype(int), sizes)
            if share < _WORTH_A_CONTROL:
                unit = 2.0 ** math.ceil(math.log2(abs(table).max() / _LARGEST_ENTRY))
                cell = row * _COLUMNS + substitute(column, {_PLACE: step.args[0]})
                yield _Hedge(share, unit, entry(cell, np.round(table / unit)), move, step)


def _column(places: np.ndarray) -> Node:
    """The table's column for `_PLACE`. Its width is a power of two, which takes no multiplier."""
    low, high = np.quantile(places, [_OUTER_SHARE, 1 - _OUTER_SHARE])
    scale = 2.0 ** math.floor(math.log2(_COLUMNS / (high - low or 1)))
    column = apply("floor", _PLACE * scale) - round((low + high) * scale / 2 - _COLUMNS / 2)
    return apply("min", apply("max", column, 0), _COLUMNS - 1)


def _linear_part(increment: Node, motions: set[Node]) -> Node:
    """The terms of `increment` that are a motion's noise times something that holds none. They keep
    their grouping, so that the control shares the step's products."""
    parts, no_noise = {each: each for each in motions}, dict.fromkeys(motions, ZERO)

    def times(noisy: Node, other: Node) -> Node:
        factors = parts.get(noisy, ZERO), substitute(other, no_noise) if other in parts else other
        return ZERO if ZERO in factors else exactly("mul", *factors)

    for node in ordered([increment]):
        own = tuple(parts.get(arg, ZERO) for arg in node.args)
        if parts.keys().isdisjoint(node.args):
            continue
        if node.op in ("add", "sub"):
            parts[node] = node if own == node.args else apply(node.op, *own)
        else:
            parts[node] = times(*node.args) + times(*node.args[::-1]) if node.op == "mul" else ZERO
    return parts.get(increment, ZERO)


def _pilot_paths(
    recurrence: Recurrence, values: Mapping[str, float], level: int, shown: list[Node]
) -> tuple[np.ndarray, np.ndarray]:
    """The functional on each path, and each of the `shown` nodes by step and path."""
    paths = int(_STEPS / max(1, len(recurrence.step_nodes) / _NODES, len(shown) / 5)) >> level
    run, random = PlainPaths(recurrence, values, level), np.random.default_rng(0)
    seen = np.empty((len(shown), 2**level, paths))
    for first in range(0, 2**level, _STEPS_AT_ONCE):
        known = run.advance(random.standard_normal((recurrence.noises, _STEPS_AT_ONCE, paths)), 1)
        known = evaluate((node for node in ordered(shown) if node not in known), {}, known)
        for rows, node in zip(seen, shown, strict=True):
            rows[first : first + _STEPS_AT_ONCE] = known[node]
    return np.broadcast_to(run.ends()[recurrence.payoff], (1, paths))[0], seen


def _fitted(payoffs: np.ndarray, cells: np.ndarray, moves: np.ndarray) -> tuple[np.ndarray, float]:
    """The table, and the share of the variance that it leaves on paths that did not fill it.

    The cells' sums are uncorrelated, so least squares fits each by itself. Each round does that to
    what the earlier ones have left, and is less blurred.
    """
    tried = int(_TRIED_SHARE * len(payoffs))
    own_cells, own_moves = cells[:, tried:].ravel(), moves[:, tried:]

    def by_cell(terms: np.ndarray) -> np.ndarray:
        return np.bincount(own_cells, terms.ravel(), _ROWS * _COLUMNS).reshape(_ROWS, _COLUMNS)

    weights = by_cell(own_moves**2)
    doubt = _LEAST_VISITS * weights.sum() / own_moves.shape[1] / _ROWS
    table, left = np.zeros(_ROWS * _COLUMNS), payoffs
    for blur in _BLURS:
        products = by_cell(own_moves * (left[tried:] - left[tried:].mean()))
        above, below = (scipy.ndimage.gaussian_filter(x, blur) for x in (products, weights))
        table += (above / (below + doubt / blur**2)).ravel()
        left = payoffs - (table[cells] * moves).sum(axis=0)
    return table, left[:tried].var() / (payoffs[:tried].var() or math.nan)
