"""Finished runs that an earlier release has stored, under other rules or with another compiler.

Such a run cannot be replayed, as today's estimator would ask for other jobs. Its sums give its
value all the same, and today's rules judge them anew. If its core differs from today's, its
discretisation may also have been wrong, and then a fresh run has to confirm it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from bitsde.compiler.dag import ordered
from bitsde.compiler.dates.grid import time_grid
from bitsde.compiler.design import Design
from bitsde.compiler.interface.jobs import Term
from bitsde.compiler.interface.sums import Sums
from bitsde.compiler.probes import probes_of
from bitsde.compiler.problem import Problem
from bitsde.compiler.stepping.bridging.bridges import gaps_to
from bitsde.compiler.stepping.continuity_correction import length, loadings
from bitsde.compiler.stepping.crossings import crossings_of
from bitsde.compiler.stepping.watched import EXTREMES, comparisons, touches_of
from bitsde.compiler.symbolic.graph import variable
from bitsde.reference.mlmc.hierarchy import Level, Tally, Task
from bitsde.reference.mlmc.sobol_tally import SobolTally

from .backends import Backend
from .stored_runs import EDITION, core_name, restore


class UnfinishedError(Exception):
    """The stored samples do not reach the accuracy."""


@dataclass(frozen=True)
class EarlierRun:
    """`terms` has each term's state under its `term_name`. The run had the design `options`, and a
    compiler of this `edition`. It began on `first_core`, and may have started again on another."""

    terms: Mapping[str, Mapping[str, Any]]
    options: Mapping[str, Any]
    edition: int = 0
    first_core: str = ""
    may_be_coarser: bool = False  # whether the file leaves open which accuracy the run had
    values: list[float] | None = (
        None  # if the run left out levels, as its sums then do not give them
    )

    @classmethod
    def of(cls, finished: Mapping[str, Any], first_core: str = "") -> "EarlierRun":
        """From what `finished_run` has made."""
        known = finished["terms"], finished["options"], finished["edition"]
        return cls(*known, first_core, values=finished.get("values"))

    @property
    def core(self) -> str:
        return next(iter(self.terms)).split()[0]

    @property
    def first_level(self) -> int:
        return min(int(name.split()[1]) for name in self.terms)

    def backend(self, opened: Backend) -> Backend:
        """One whose levels hold the stored samples, and can take no others."""

        def refuse(tasks: list[Task]) -> list[Sums]:
            if tasks:
                raise UnfinishedError
            return []

        design = replace(opened.design, first_level=self.first_level)
        return _Stored(**vars(replace(opened, design=design, runner=refuse)), run=self)

    def is_sound_for(self, design: Design) -> bool:
        """Whether its discretisation is known to have the right limit."""
        if self.edition == EDITION or core_name(design) in (self.core, self.first_core):
            return True
        if not any(map(self.options.get, ("shift", "bridge", "smooth"))):
            return _has_no_wall_to_miss(design.problem)
        smooths_a_slope = self.options.get("smooth") and self.options.get("derivative")
        return not smooths_a_slope and _meets_every_assumption(design.problem)


@dataclass(frozen=True)
class _Stored(Backend):
    run: EarlierRun

    def level(self, level: int, coupled: bool) -> Level:
        def tally(term: Term) -> Tally | None:
            if not (state := self.run.terms.get(f"{self.run.core} {level} {term:d} {coupled:d}")):
                return None
            kind = SobolTally if "means" in state else Tally
            restore(own := kind(self.sampler, level, term, coupled), state)
            if isinstance(own, SobolTally) and len(own.means) == 1:  # it took every bit pattern
                own.enumerating_points = own.size
            return own

        main = tally(Term.MAIN) or Tally(self.sampler, level, coupled=coupled)
        if main.has_left_the_core:
            return Level(replace(main, sampler=self.reference))
        return Level(main, tally(Term.CORRECTION))


def _has_no_wall_to_miss(problem: Problem) -> bool:
    """Edition 0's steps did not show a touch, nor that a state stands still at a wall."""
    moves_on = (state.boundary in ("none", "reflect", "absolute") for state in problem.states)
    return all(moves_on) and not touches_of(problem)


def _meets_every_assumption(problem: Problem) -> bool:
    """Edition 0 took the methods' assumptions for granted. They hold where nothing happens on a
    date, the noise never stops, and no path term comes near a wall or the end of its range."""
    crossings, terms = crossings_of(problem), ordered([problem.value])
    extremes = [term for term in terms if term.op in EXTREMES]
    exits = [term.args for term in terms if term.op == "exit_time"]
    watched = [*(term.args[0] for term in extremes), *(each[0] for each in exits)]
    watched += [variable(state.name) for state in problem.states if any(state.near_walls)]
    noises = (length(loadings(each, problem.states)) for each in watched)
    return (
        not (problem.events or time_grid(problem).places)
        and _has_no_wall_to_miss(problem)
        and not any(comparisons(each) for each in watched)
        and all(probes_of(problem).values(each).all() for each in noises)
        and all(crossings.extremes.get(term, term) is None for term in extremes)
        and {gap for each in exits for gap in gaps_to(*each)}
        <= crossings.gaps | crossings.out_of_reach
    )
