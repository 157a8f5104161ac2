"""Finds the levels whose steps are stable, by running the pilot on finer and finer ones."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bitsde.base.exceptions import InputError
from bitsde.compiler.dag import ordered
from bitsde.compiler.problem import Problem
from bitsde.compiler.stepping.recurrence import Recurrence, needed_by, noise_name
from bitsde.compiler.symbolic.graph import variable
from bitsde.compiler.symbolic.operations import OPERATIONS

from .level_run import (
    LAST_FULL_LEVEL,
    LEAST_PILOT_LEVEL,
    Failure,
    Pilot,
    pilot_nodes,
    run_out,
    run_pilot,
)
from .watch import BOUNDLESS
from .wording import Wording

LAST_FIRST_LEVEL = 18  # the limit of stiffness; one more level has to confirm it
WIDEST_REACH = 2.0**20  # no range is more than this many times the plain paths' extreme
_WIDEST_BUMP_LEVEL = 8
_RESOLVED_STIFFNESS, _STABLE_STIFFNESS, _FAR_TOO_STIFF = 1 / 16, 2, 12
_RESOLVED_STEPS = 512
_EARLY_SHARE = 1 / 64  # of the horizon
_FAR_OUT = 1e6


def least_pilot_level(recurrence: Recurrence) -> int:
    """The pilot must see each bump in `t`, if it can afford to."""
    return max(LEAST_PILOT_LEVEL, _bump_level(recurrence))


def stable_pilots(
    problem: Problem, recurrence: Recurrence, values: Mapping[str, Any], random: np.random.Generator
) -> list[Pilot]:
    """The pilots from the first level up to one that agrees with the level before it."""
    coarsest, bump = recurrence.grid.level, _bump_level(recurrence)
    if bump > _WIDEST_BUMP_LEVEL:  # much longer steps either miss the bump or blow it up
        coarsest = max(coarsest, bump - 2)
    least, pilots = max(least_pilot_level(recurrence), coarsest + 1), list[Pilot]()
    judge = _Judge(recurrence)
    while (level := coarsest + len(pilots)) <= least or not judge.settled(*pilots[-2:]):
        if level > max(least, LAST_FULL_LEVEL) and _hopeless(pilots):
            raise InputError(_refusal(problem, recurrence, pilots[-1]))
        pilots.append(run_pilot(recurrence, values, level, random))
    stable = [finest := pilots.pop()]
    while pilots and judge.stable(pilots[-1], finest):
        stable.insert(0, pilots.pop())
    return stable


def can_throw_off(recurrence: Recurrence, pilot: Pilot) -> bool:
    """Whether paths that start far out run away faster than any exponential, even on a stable
    level. Then every level throws off some paths, and a finer one only makes them rarer."""
    inputs = pilot.inputs_before | {noise_name(index): 1.0 for index in recurrence.noise_inputs}
    names = [each.name for each in recurrence.variables if each.state]
    starts = ({name: inputs[name] * far for name in names} for far in (_FAR_OUT, -_FAR_OUT))
    return any(np.isinf(run_out(recurrence, inputs | start)).any() for start in starts)


def _bump_level(recurrence: Recurrence) -> int:
    return recurrence.resolving_level if recurrence.resolving_level <= LAST_FIRST_LEVEL else 0


class _Judge:
    """Compares the sizes of the integrals, which are the variables that sum increments."""

    def __init__(self, recurrence: Recurrence) -> None:
        nodes = pilot_nodes(recurrence)
        integrals = {node.args[0].data for node in nodes if node.op == "advance"}
        self.rows = [i for i, n in enumerate(nodes) if n.op == "hold" and n.data in integrals]
        self.has_jumps = any(node.op == "select" for node in nodes)
        self.hides_instability = False  # whether far too long steps have left the paths finite

    def settled(self, coarse: Pilot, fine: Pilot) -> bool:
        self.hides_instability |= not fine.failure and fine.most_stiffness > _FAR_TOO_STIFF
        if self._unsound(coarse) or self._unsound(fine):
            return False
        if fine.level < LAST_FULL_LEVEL and self._pushed_too_far(coarse, fine):
            return False  # as long as levels are cheap, look for one that throws off no path
        if self._by_median(fine) or fine.level == LAST_FULL_LEVEL:
            sizes = np.sort([coarse.usual[self.rows], fine.usual[self.rows]], axis=0)
            return bool(np.all((sizes[1] <= 8 * sizes[0]) | (sizes[0] == 0)))
        sizes = np.sort([coarse.plain[self.rows], fine.plain[self.rows]], axis=0)
        return bool(np.all(sizes[1] <= 8 * sizes[0]))

    def stable(self, pilot: Pilot, finest: Pilot) -> bool:
        if self._unsound(pilot) or pilot.thrown.mean() > 1.5 * finest.thrown.mean():
            return False
        # On the edge of stability nothing explodes, but the variance is far too large.
        edge = 2.5 if pilot.level >= 3 else np.inf
        limits = [(pilot.pushed, finest.pushed, 32.0)]
        if self._by_median(finest):
            rows = [row for row in self.rows if finest.usual[row]]
            limits += [(pilot.usual, finest.usual, min(edge, 8))]
        else:
            rows = self.rows
            limits += [(pilot.plain, finest.plain, 8), (pilot.typical, finest.typical, edge)]
        return all(np.all(own[rows] / factor <= best[rows]) for own, best, factor in limits)

    def _unsound(self, pilot: Pilot) -> bool:
        too_stiff = pilot.level < LEAST_PILOT_LEVEL or pilot.most_stiffness > _STABLE_STIFFNESS
        return bool(pilot.failure) or (self.hides_instability and too_stiff)

    def _by_median(self, pilot: Pilot) -> bool:
        """The largest values are a matter of chance where paths are few, or rare events jump."""
        return self.has_jumps or pilot.level > LAST_FULL_LEVEL

    def _pushed_too_far(self, coarse: Pilot, fine: Pilot) -> bool:
        before, pushed, plain = (x[self.rows] for x in (coarse.pushed, fine.pushed, fine.plain))
        wild = (plain > 0) & (pushed > WIDEST_REACH * plain)
        changing = np.maximum(before, pushed) / 32 > np.minimum(before, pushed)
        return bool(fine.thrown.any() or np.any(wild & changing))


def _hopeless(pilots: list[Pilot]) -> bool:
    """Whether no finer level is left, or none would help.

    Steps that are too long make a path fail within a few of them, or swing ever wider, or fail
    later on each finer level. A fault of the equation comes at the same time on every level.
    """
    last, earlier = pilots[-1], pilots[max(-3, -len(pilots))]
    if last.level >= LAST_FIRST_LEVEL + (not last.failure):
        return True
    if not (failure := last.failure):
        return last.most_stiffness > _FAR_TOO_STIFF * 2 ** (LAST_FIRST_LEVEL - last.level)
    if _swinging(failure) or last.most_stiffness > _RESOLVED_STIFFNESS:
        return False
    share = failure.step / 2**last.level
    if failure.undefined:
        return share > _EARLY_SHARE
    later = not earlier.failure or share > 1.5 * earlier.failure.step / 2**earlier.level
    return failure.step >= _RESOLVED_STEPS and not later


def _swinging(failure: Failure) -> list[str]:
    """The states whose last step overshot zero, and ended further from it than it began."""
    return [
        name
        for name, (before, after) in failure.states.items()
        if before * after < 0 and abs(after) > max(abs(before), _FAR_OUT)
    ]


def _refusal(problem: Problem, recurrence: Recurrence, last: Pilot) -> str:
    wording, failure = Wording(problem, recurrence), last.failure
    stiff = (
        f"even with {2**LAST_FIRST_LEVEL:,} steps, which is the limit: the equation is too stiff "
        "for its horizon; shorten the horizon, or slow down the fastest rate"
    )
    if not failure or (last.level >= LAST_FIRST_LEVEL and last.most_stiffness > _STABLE_STIFFNESS):
        stiffest = max(last.stiffness, key=last.stiffness.__getitem__, default="")
        return f"{wording.of(variable(stiffest))} is unstable {stiff}"
    if swinging := _swinging(failure):
        return f"{wording.of(variable(swinging[0]))} swings ever wider {stiff}"
    node = failure.node
    if failure.undefined and (domain := OPERATIONS[node.op].domain):
        return f"on some paths {wording.of(node)} {domain.advice}"
    if not (name := _runaway(problem, recurrence, failure)):
        return (
            f"on some paths {wording.of(node)} passes {BOUNDLESS:g}; rescale it, or cap it with min"
        )
    time = problem.horizon * failure.step / 2**last.level
    when = f" near t = {time:.2g}" if recurrence.grid.level == 0 else ""
    return (
        f"on some paths {name} explodes{when}, however fine the steps are; check the sign of its "
        "drift, shorten the horizon, or stop it with boundary = { absorb = [low, high] }"
    )


def _runaway(problem: Problem, recurrence: Recurrence, failure: Failure) -> str | None:
    """The largest of the states behind the failing node, if that is a part of a state's step."""
    node, names = failure.node, {state.name for state in problem.states}
    steps = ordered(each.update for each in recurrence.variables if each.name in names)
    behind = [v.name for v in needed_by(node, recurrence.variables) if v.name in failure.states]
    if node not in steps or not behind:
        return None
    return max(behind, key=lambda name: abs(failure.states[name][0]))
