"""An estimate's outputs: their record, their rows, and their plots against their `over` values."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from bitsde.compiler.design import Design

from .curves import Curve, Measured, Panel

_MOST_PANELS, _MOST_CURVES = 12, 10


@dataclass(frozen=True)
class OutputEstimate:
    """The output `name` at its `over` values, or its derivative by the parameter `derivative`."""

    name: str
    over: dict[str, float]
    derivative: str | None
    value: float
    rmse: float
    standard_error: float
    bias: float

    def with_figures(self, value: float, standard_error: float, bias: float) -> "OutputEstimate":
        rmse = math.hypot(standard_error, bias)
        return replace(self, value=value, rmse=rmse, standard_error=standard_error, bias=bias)

    @property
    def subject(self) -> str:
        return f"d {self.name} / d {self.derivative}" if self.derivative else self.name

    @property
    def label(self) -> str:
        place = ", ".join(f"{name} = {value:g}" for name, value in self.over.items())
        return f"{self.subject} at {place}" if place else self.subject


def outputs_of(design: Design) -> list[OutputEstimate]:
    """In their order, and with no figures yet."""
    return [
        OutputEstimate(each.name, dict(each.over), by, math.nan, math.nan, math.nan, math.nan)
        for by in (None, *design.options.gradient)
        for each in design.problem.outputs
    ]


def output_rows(outputs: Sequence[OutputEstimate]) -> list[dict[str, Any]]:
    """Each `over` name has a column, with a prefix if the name is taken."""
    names, rows = dict.fromkeys(name for each in outputs for name in each.over), []
    for each in outputs:
        own = asdict(each)
        over = {"over_" * (name in own) + name: own["over"].get(name) for name in names}
        rows.append(
            {"name": own.pop("name")} | over | {k: v for k, v in own.items() if k != "over"}
        )
    return rows


def output_panels(outputs: Sequence[OutputEstimate]) -> list[Panel]:
    """One for each output that has `over` values, and for each of its derivatives."""
    strips: dict[str, list[OutputEstimate]] = {}
    for each in (each for each in outputs if each.over):
        strips.setdefault(each.subject, []).append(each)
    return [_panel(*each) for each in strips.items()][:_MOST_PANELS]


def _panel(subject: str, strip: list[OutputEstimate]) -> Panel:
    """The name with the most values runs along the axis, and the others make curves."""
    along = max(reversed(strip[0].over), key=lambda name: len({x.over[name] for x in strip}))
    groups: dict[str, list[OutputEstimate]] = {}
    for each in sorted(strip, key=lambda each: each.over[along]):
        label = ", ".join(f"{name} = {x:g}" for name, x in each.over.items() if name != along)
        groups.setdefault(label or "estimate", []).append(each)
    curves = [
        Curve(
            label, [x.over[along] for x in own], [Measured(x.value, x.rmse) for x in own], band=True
        )
        for label, own in groups.items()
    ]
    return Panel(subject, along, "estimate", curves[:_MOST_CURVES], log_y=False)
