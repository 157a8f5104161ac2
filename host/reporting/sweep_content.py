"""The report of a sweep: a row for each point, and the estimate against a parameter."""

import math

from bitsde.sweeps.sweep_run import Point

from .content import Content
from .curves import Curve, Measured, Panel, Records

_COLUMNS = ("value", "rmse", "standard_error", "bias", "steps", "converged", "reason")
_MOST_CURVES = 10


class SweepContent(Content):
    note = (
        "Bars are 1.96 times the root mean square error. The points share their random bits, so "
        "their errors move together. Points that cannot be trusted are left out."
    )

    def rows(self) -> Records:
        return [self._row(each) for each in self.result.points]

    def tables(self) -> dict[str, Records]:
        return {"Points": self.rows()}

    def _row(self, point: Point) -> dict[str, object]:
        """A user's column whose name is taken gets a prefix."""
        own = {name: getattr(point, name) for name in _COLUMNS}
        own = {k: None if isinstance(v, float) and math.isnan(v) else v for k, v in own.items()}
        values = {"parameter_" * (n in own) + n: point.parameters[n] for n in self.result.swept}
        return {"label_" * (n in own) + n: text for n, text in point.labels.items()} | values | own

    def panels(self) -> list[Panel]:
        """The parameter with the most values runs along the axis, and the others make curves. If
        those would be too many, the points stand in their order."""
        points, swept = self.result.points, self.result.swept
        along = max(reversed(swept), key=lambda name: len({p.parameters[name] for p in points}))
        curves: dict[str, list[tuple[float, Point]]] = {}
        for point in points:
            label = ", ".join(f"{n} = {point.parameters[n]:g}" for n in swept if n != along)
            curves.setdefault(label or "estimate", []).append((point.parameters[along], point))
        if len(curves) > min(_MOST_CURVES, max(1, len(points) // 2)):
            along, curves = "point", {"estimate": list(enumerate(points, start=1))}
        drawn = [_curve(label, places) for label, places in curves.items()]
        return [Panel("Estimates", along, "estimate", drawn, log_y=False)]


def _curve(label: str, places: list[tuple[float, Point]]) -> Curve:
    trusted = sorted((each for each in places if each[1].converged), key=lambda each: each[0])
    return Curve(label, [x for x, _ in trusted], [Measured(p.value, p.rmse) for _, p in trusted])
