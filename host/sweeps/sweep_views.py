"""A sweep's points as rows, and as a plot of the estimate against a parameter."""

import math
from collections.abc import Sequence
from typing import Any

from bitsde.sampling.estimate_run import Estimate
from bitsde.views.curves import Curve, Measured, Panel
from bitsde.views.outputs import OutputEstimate, output_rows

_COLUMNS = ("value", "rmse", "standard_error", "bias", "steps", "converged", "reason")
_MOST_CURVES = 10


def point_rows(
    point: Estimate, swept: Sequence[str], labels: dict[str, str], outputs: Sequence[OutputEstimate]
) -> list[dict[str, Any]]:
    """One for each of the sweep's `outputs`, which a point that failed lacks. A user's column whose
    name is taken gets a prefix."""
    common, rows = {name: getattr(point, name) for name in _COLUMNS}, []
    blank = [each.with_figures(math.nan, math.nan, math.nan) for each in outputs]
    for output in output_rows(point.outputs or blank) if outputs[1:] else [{}]:
        own = output | {name: each for name, each in common.items() if name not in output}
        own = {k: None if isinstance(v, float) and math.isnan(v) else v for k, v in own.items()}
        values = {"parameter_" * (n in own) + n: point.parameters[n] for n in swept}
        rows.append({"label_" * (n in own) + n: text for n, text in labels.items()} | values | own)
    return rows


def estimates_panel(points: Sequence[Estimate], swept: Sequence[str]) -> Panel:
    """The parameter with the most values runs along the axis, and the others make curves. If those
    would be too many, the points stand in their order."""
    along = max(reversed(swept), key=lambda name: len({p.parameters[name] for p in points}))
    curves: dict[str, list[tuple[float, Estimate]]] = {}
    for point in points:
        label = ", ".join(f"{n} = {point.parameters[n]:g}" for n in swept if n != along)
        curves.setdefault(label or "estimate", []).append((point.parameters[along], point))
    if len(curves) > min(_MOST_CURVES, max(1, len(points) // 2)):
        along, curves = "point", {"estimate": list(enumerate(points, start=1))}
    drawn = [_curve(label, places) for label, places in curves.items()]
    outputs = max((each.outputs for each in points), key=len)
    return Panel(
        outputs[0].label if outputs[1:] else "Estimates", along, "estimate", drawn, log_y=False
    )


def _curve(label: str, places: list[tuple[float, Estimate]]) -> Curve:
    trusted = sorted((each for each in places if each[1].converged), key=lambda each: each[0])
    return Curve(label, [x for x, _ in trusted], [Measured(p.value, p.rmse) for _, p in trusted])
