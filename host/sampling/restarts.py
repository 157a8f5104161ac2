"""What a run changes before it starts again, when its samples show the design to be unfit."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from bitsde.base.exceptions import InputError
from bitsde.base.option_names import flag
from bitsde.compiler.design import Design, compile_design
from bitsde.compiler.options import MAX_HEADROOM, MAX_PRECISION
from bitsde.compiler.pilot.stability import LAST_FIRST_LEVEL
from bitsde.reference.mlmc.adaptive import DEPENDENT_STEPS
from bitsde.reference.mlmc.hierarchy import Level, Tally

_HEADROOM_STEP = 3
_MOST_SKIPPED_LEVELS = 6
_STEPS_WORTH_SAVING = 1e9


@dataclass(frozen=True)
class Retry:
    """The design for the next run. `warning` replaces any earlier one of the same `kind`."""

    design: Design
    kind: str
    warning: str


@dataclass(frozen=True)
class RetryPolicy:
    """Decides from a run's samples whether it should start again, and with which design."""

    design: Design
    eps: float
    rebuildable: bool
    free: frozenset[str] = frozenset()  # the options that the run may change

    def after(self, levels: list[Level]) -> Retry | None:
        if not faults(_tallies(levels)):
            return self._more_precise(levels)
        return self.after_faults(_tallies(levels))

    def with_independent_steps(self) -> Retry | None:
        return self._rebuilt(DEPENDENT_STEPS, "scheme", "1") if "scheme" in self.free else None

    def can_mend(self, tallies: list[Tally]) -> bool:
        return self.after_faults(tallies) is not None

    def after_faults(self, tallies: list[Tally]) -> Retry | None:
        """An overflow comes from narrow formats, or from a path that a long step threw off. Where
        both are possible, two finer first levels are tried before each widening. A path that has
        left a function's domain may overflow too, and no width mends that."""
        if not (found := faults(tallies)):
            return None
        widenings = self.design.options.headroom // _HEADROOM_STEP
        thrown = self.design.runaway_limits and self._skipped_levels < 2 * (widenings + 1)
        if thrown or not all(map(_is_overflow, found)):
            return self._from_a_finer_level(tallies) or self._wider(tallies)
        return self._wider(tallies) or self._from_a_finer_level(tallies)

    @property
    def _skipped_levels(self) -> int:
        by_the_pilot = compile_design(self.design.problem, self.design.options).first_level
        return self.design.first_level - by_the_pilot

    def _wider(self, tallies: list[Tally]) -> Retry | None:
        found, headroom = faults(tallies), self.design.options.headroom + _HEADROOM_STEP
        if headroom > MAX_HEADROOM or not any(map(_is_overflow, found)):
            return None
        return self._rebuilt("; ".join(found), "headroom", headroom)

    def _from_a_finer_level(self, tallies: list[Tally]) -> Retry | None:
        """Drop the first level, whose long steps can leave a domain that the equation does not."""
        design, first = self.design, self.design.first_level + 1
        if first > LAST_FIRST_LEVEL or self._skipped_levels >= _MOST_SKIPPED_LEVELS:
            return None
        faulty = {tally.level for tally in tallies if tally.sums.faults}
        # Paths can be thrown off on many levels. Other faults must be those of the coarse ones.
        only_coarse = min(faulty) < first + design.stride and max(faulty) < tallies[-1].level
        if not only_coarse and not design.runaway_limits:
            return None
        warning = f"with {2 ** min(faulty)} steps, {'; '.join(faults(tallies))}"
        return Retry(replace(design, first_level=first), "first level", warning)

    def _more_precise(self, levels: list[Level]) -> Retry | None:
        """Where even the most bits do not help, paths amplify every error, as a square-root
        diffusion does that lingers at zero. Float64 alone is then cheaper than its correction."""
        if "precision" not in self.free:
            return None
        total, drowned = _root_cost(levels), [each for each in levels if _drowned(each)]
        if 2 * _root_cost(drowned) <= total or (total / self.eps) ** 2 < _STEPS_WORTH_SAVING:
            return None
        cause, last = "round-off made most of the cost", max(1, drowned[0].main.level - 1)
        if self.design.options.precision != MAX_PRECISION:
            return self._rebuilt(cause, "precision", MAX_PRECISION)
        may_lower = "max_level" in self.free and last < self.design.options.max_level
        return self._rebuilt(cause, "max_level", last) if may_lower else None

    def _rebuilt(self, cause: str, option: str, value: Any) -> Retry | None:
        if self.rebuildable:
            with suppress(InputError):  # the formats may have no room left
                options = replace(self.design.options, **{option: value})
                design = compile_design(self.design.problem, options)
                design.require_core()
                design = replace(design, first_level=self.design.first_level)
                return Retry(design, option, f"{cause}, so the run took {flag(option)} {value}")
        return None


def free_options(given: Mapping[str, Any]) -> frozenset[str]:
    """The options that the caller left open, of those that a run may change."""
    free = frozenset({"precision", "scheme", "max_level"}).difference(given)
    return free if given.get("fraction_bits") is None else free - {"precision"}


def faults(tallies: list[Tally]) -> list[str]:
    return sorted({fault for tally in tallies for fault in tally.sums.faults})


def distrust(tallies: list[Tally], eps: float, why_not_reached: str | None) -> str | None:
    """The `reason` of a finished run. Faults spoil it whatever its accuracy."""
    if overflows := sum(tally.sums.overflows for tally in tallies):
        return f"in {overflows} of the samples, {'; '.join(faults(tallies))}"
    return why_not_reached and f"ε = {eps:g} is out of reach: {why_not_reached}"


def _is_overflow(fault: str) -> bool:
    return fault.endswith("overflows")


def _tallies(levels: list[Level]) -> list[Tally]:
    return [tally for level in levels for tally in level.tallies]


def _root_cost(levels: list[Level]) -> float:
    """Σ √(variance × cost), to which the levels' share of the work is proportional."""
    return sum(math.sqrt(t.gain * t.moments.variance * t.cost) for t in _tallies(levels))


def _drowned(level: Level) -> bool:
    """Whether round-off varies more than the level's true samples do."""
    own = level.exact_moments.variance
    return level.correction is not None and level.correction.moments.variance > own
