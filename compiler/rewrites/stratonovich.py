"""Stratonovich's equation as Itô's: each Brownian motion adds ½ Σ_k b_k ∂b/∂x_k to a drift.

The formula assumes that the noise moves each x_k, so a state that stands still at a wall adds
nothing. It also assumes that b has no jump for the noise to cross. The drift would be infinite
there, so such an equation is refused.
"""

from collections.abc import Callable
from dataclasses import replace

from bitsde.base.exceptions import InputError
from bitsde.compiler.probes import probes_of
from bitsde.compiler.problem import Problem, State
from bitsde.compiler.stepping.continuity_correction import loadings
from bitsde.compiler.stepping.milstein import Switches, milstein_weight, moving_states
from bitsde.compiler.stepping.watched import comparisons, gap_of, other_jumps
from bitsde.compiler.symbolic.graph import ONE, ZERO, describe, substitute

_NO_DRIFT = (
    "so Stratonovich's equation has no finite drift there; smooth the jump, as with tanh, or give "
    'calculus = "ito"'
)


def in_itos_form(problem: Problem) -> Problem:
    if problem.calculus == "ito":
        return problem
    for state in problem.states:
        _refuse_jumps(state, problem)
    states = _corrected(problem, lambda state: moving_states(state, problem))
    return replace(problem, states=states, calculus="ito")


def states_without_walls(problem: Problem) -> tuple[State, ...]:
    """The states with Itô's drifts as if no wall stopped them, by which checkpoints go."""
    always = {each.name: ONE for each in problem.states}
    return problem.states if problem.calculus == "ito" else _corrected(problem, lambda _: always)


def _corrected(problem: Problem, moving: Callable[[State], Switches]) -> tuple[State, ...]:
    def corrected(state: State) -> State:
        noises = range(problem.noises)
        weights = (milstein_weight(state, problem.states, moving(state), j) for j in noises)
        return replace(state, drift=sum(weights, state.drift))

    return tuple(map(corrected, problem.states))


def _refuse_jumps(state: State, problem: Problem) -> None:
    for j, entry in enumerate(state.diffusion):
        for jump in other_jumps(entry):
            if any(loadings(each, problem.states)[j] != ZERO for each in jump.args):
                raise InputError(
                    f"state.{state.name}.diffusion: {describe(jump)} jumps, {_NO_DRIFT}"
                )
        for test in (each for each in comparisons(entry) if each.op != "eq"):
            if loadings(gap_of(test), problem.states)[j] == ZERO:
                continue
            size = substitute(entry, {test: ONE}) - substitute(entry, {test: ZERO})
            probes = probes_of(problem)
            if not probes.is_zero(size, *probes.threshold(gap_of(test))).all():
                raise InputError(
                    f"state.{state.name}.diffusion: it jumps where {describe(test)} turns, "
                    f"{_NO_DRIFT}"
                )
