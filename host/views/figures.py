"""Draws panels. Importing this loads Matplotlib, but none of its global state or windows."""

import io
import warnings
from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from .curves import DEVIATIONS, Curve, Panel

_PANEL_INCHES = (4.8, 3.6)
_MOST_MARKERS = 60  # a longer curve is a line in a band
_DOTS_PER_INCH = 110


class _NotebookFigure(Figure):
    """A notebook shows it although pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        return _saved(self, "png")


def drawn(title: str, panels: Sequence[Panel], kind: str) -> bytes:
    """A file of the `kind` png, pdf or svg."""
    return _saved(figure_of(title, panels), kind)


def figure_of(title: str, panels: Sequence[Panel]) -> Figure:
    columns = 2 if len(panels) in (2, 4, 8) else min(3, len(panels))
    rows = -(-len(panels) // columns)
    size = (columns * _PANEL_INCHES[0], rows * _PANEL_INCHES[1] + 0.4 * bool(title))
    figure = _NotebookFigure(figsize=size, layout="constrained")
    if title:
        figure.suptitle(title, parse_math=False, usetex=False)
    for number, panel in enumerate(panels, start=1):
        _draw_panel(figure.add_subplot(rows, columns, number), panel)
    return figure


def _saved(figure: Figure, kind: str) -> bytes:
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a user's name, in any script
        figure.savefig(file, format=kind, dpi=_DOTS_PER_INCH)
    return file.getvalue()


def _draw_panel(axes: Axes, panel: Panel) -> None:
    # Zeros have no place on a logarithmic axis.
    log_y = panel.log_y and any(each.value > 0 for curve in panel.curves for each in curve.y)
    for curve, marker in zip(panel.curves, cycle("ox^sv+")):
        _draw_curve(axes, curve, marker, log_y)
    axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
    axes.set_title(panel.title, fontsize="medium")
    if log_y:
        axes.set_yscale("log")
    if panel.log_x:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
    elif all(isinstance(x, int) for curve in panel.curves for x in curve.x):
        axes.xaxis.set_major_locator(
            MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
        )
    axes.grid(alpha=0.25)
    if any(curve.x for curve in panel.curves):
        axes.legend(fontsize="small")


def _draw_curve(axes: Axes, curve: Curve, marker: str, log_y: bool) -> None:
    if not curve.x:
        return
    values = np.array([each.value if each.value > 0 or not log_y else np.nan for each in curve.y])
    reach = DEVIATIONS * np.array([each.error for each in curve.y])
    if curve.path is not None:
        style = ":" if curve.guide else "-"
        axes.plot(curve.x, values, style, color=f"C{curve.path}", linewidth=1, label=curve.label)
    elif curve.guide:
        axes.plot(curve.x, values, "--", color="0.3", linewidth=1, label=curve.label)
    elif len(values) > _MOST_MARKERS or (curve.band and len(values) > 1):
        dots = "." if len(values) <= _MOST_MARKERS else ""
        axes.plot(curve.x, values, marker=dots, linewidth=1, label=curve.label)
        axes.fill_between(curve.x, values - reach, values + reach, alpha=0.3, linewidth=0)
    else:
        bars = reach if reach.any() else None
        axes.errorbar(curve.x, values, bars, marker=marker, ms=4, capsize=2, label=curve.label)
