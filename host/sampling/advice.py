"""What to tell a user whose estimate is slow, or cannot reach its accuracy."""

from collections.abc import Iterator, Mapping
from typing import Any

from bitsde.compiler.dag import ordered
from bitsde.compiler.design import Design
from bitsde.compiler.rewrites.choice import picks
from bitsde.compiler.symbolic.graph import variable
from bitsde.options import Progress
from bitsde.reference.mlmc.pilot import Pilot

from .backends import STEP_LIMITS

_SLOW_SHARE = 1 / 1000  # of a back end's limit: a few seconds
_LAST_SOBOL_START = 1  # from higher first levels, Sobol' points alone gain little


def advice_on_auto(design: Design, given: Mapping[str, Any]) -> str | None:
    """A mention of `auto`, if it would pick something that saves steps."""
    if given.get("auto"):
        return None
    picked = {each.option for each in picks(design.problem, given)} - {
        "scheme",
        "precision",
        "bits",
    }
    if design.first_level > _LAST_SOBOL_START:
        picked -= {"sobol"}
    return "--auto picks methods that need fewer steps here" if picked else None


def is_slow(steps: int, backend: str | None) -> bool:
    return steps > _SLOW_SHARE * STEP_LIMITS[backend or "twin"]


def advising(progress: Progress, advice: str | None, backend: str | None) -> Progress:
    """`progress`, with the `advice` beside every long round of sampling."""

    def tell(activity: str, done: int, total: int) -> None:
        is_due = advice and is_slow(total, backend)
        progress(f"{activity} ({advice})" if is_due else activity, done, total)

    return tell


def cures(pilot: Pilot, design: Design) -> Iterator[str]:
    """What would lower the bias of a run that did not reach its accuracy."""
    if pilot.monitoring_bias and not (design.options.shift or design.options.bridge):
        yield "--shift lowers the bias of extremes and exit times"
    truncating = design.options.method == "truncated-milstein"
    for state in design.problem.states:
        is_cut_off = truncating or state.boundary in ("positive", "absolute")
        if is_cut_off and variable(state.name) in ordered(state.diffusion):
            yield (
                f"if {state.name} often reaches zero, cutting it off there leaves a large bias, "
                f'so give it boundary = "truncate"{" and --method euler" * truncating}'
            )
