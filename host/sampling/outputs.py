"""How one estimator serves all outputs of a design. They share its samples."""

from collections.abc import Sequence

from bitsde.compiler.design import Design
from bitsde.compiler.rewrites.gradients import BUMP_BIAS
from bitsde.reference.mlmc.adaptive import AdaptiveEstimator
from bitsde.reference.mlmc.estimator import Estimator
from bitsde.reference.mlmc.pilot import Pilot
from bitsde.views.outputs import OutputEstimate, outputs_of


def reach_outputs(
    estimator: Estimator, pilots: Sequence[Pilot], design: Design, eps: float
) -> str | None:
    """Sample until each of the problem's own outputs has the accuracy, or say why one cannot. The
    estimator is then turned to that one. A gradient takes the samples as they are."""
    if design.outputs == 1 or not isinstance(estimator, AdaptiveEstimator):
        return estimator.reach(eps)
    if not (failures := estimator.reach_each(pilots[: len(design.problem.outputs)], eps)):
        return None
    first, more = next(iter(failures)), len(failures) - 1
    estimator.turn_to(first, pilots[first], eps)
    others = f" and {more} more" if more else ""
    return f"for {outputs_of(design)[first].label}{others}, {failures[first]}"


def judged_outputs(
    estimator: Estimator, pilots: Sequence[Pilot], design: Design, eps: float
) -> list[OutputEstimate]:
    """Each output with its error bar. The estimator is left turned to the first."""
    outputs, bumps = outputs_of(design), dict(design.recurrence.bumps)
    for number, own in reversed([*enumerate(outputs)]):
        if design.outputs > 1 and isinstance(estimator, AdaptiveEstimator):
            estimator.turn_to(number, pilots[number], eps)
        value, noise, bias = estimator.value, estimator.standard_error, estimator.bias
        bias += BUMP_BIAS * abs(value) if own.derivative in bumps else 0
        outputs[number] = own.with_figures(value, noise, bias)
    return outputs


def bump_notes(design: Design) -> list[str]:
    return [
        f"{name} can move a path across a jump, so its derivative is the difference of two paths "
        f"with a bump of ± {bump:g}"
        for name, bump in design.recurrence.bumps
    ]
