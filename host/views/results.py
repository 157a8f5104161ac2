"""What the results of runs have in common: a short `repr`, a table, a plot, a notebook display."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from reprlib import Repr
from typing import TYPE_CHECKING, Any

from bitsde.base.spelling import printable

from .curves import Curve, Measured, Panel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHORT = Repr()
_SHORT.maxlevel, _SHORT.maxlist, _SHORT.maxdict, _SHORT.maxstring = 1, 3, 3, 60


class Brief:
    """Gives a dataclass that has `repr=False` one that cuts long fields short."""

    def __repr__(self) -> str:
        own = (f"{each.name}={_SHORT.repr(getattr(self, each.name))}" for each in fields(self))  # type: ignore[arg-type]
        return f"{type(self).__name__}({', '.join(own)})"


class Shown(ABC):
    """The base of a run's result. It needs only the result's own fields, so it takes no samples."""

    problem: str
    reason: str | None

    @abstractmethod
    def table(self) -> list[dict[str, Any]]:
        """The result as flat rows, which `pandas.DataFrame` takes. They are those of the CSV."""

    def plot(self) -> "Figure":
        """A Matplotlib figure of the result. A notebook shows it, and `savefig` stores it."""
        from .figures import figure_of

        return figure_of("\n".join([self._title(), *self._notices()[:1]]), self._panels())

    @abstractmethod
    def _answer(self) -> str:
        """The result in a few words."""

    @abstractmethod
    def _panels(self) -> list[Panel]: ...

    def _title(self) -> str:
        return f"{subject_of(self)}: {self._answer()}"

    def _notices(self) -> list[str]:
        notices = [f"This result cannot be trusted: {self.reason}."] if self.reason else []
        return notices + [f"Warning: {each}." for each in getattr(self, "warnings", [])]

    def __repr__(self) -> str:
        doubt = ", NOT TO BE TRUSTED: see its reason" if self.reason else ""
        return f"<{type(self).__name__} of {self._title()}{doubt}>"

    def _repr_html_(self) -> str:
        from .page import fragment

        return fragment(self._title(), self._notices(), self.table())


def subject_of(result: Any) -> str:
    """The problem's name, and the parameters by which the result is its derivative."""
    name, by = printable(result.problem), getattr(result, "options", {}).get("derivative")
    return f"the derivative of {name} by {' and '.join(by)}" if by else name


def with_error(value: float, error: float) -> str:
    """`value` ± `error`, both to the second figure of the error."""
    if not (math.isfinite(value) and 0 < error < math.inf):
        return f"{value:.12g} ± {error:g}"
    place = math.floor(math.log10(float(f"{error:.1e}"))) - 1
    if -9 <= place <= 3:
        return " ± ".join(
            f"{round(each, -place) + 0:.{max(-place, 0)}f}" for each in (value, error)
        )
    power = math.floor(math.log10(max(abs(value), error)))
    digits = min(power - place, 15)
    return f"({value / 10**power:.{digits}f} ± {error / 10**power:.{digits}f})e{power}"


def flat(record: Mapping[str, Any]) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for name, value in record.items():
        parts = value if isinstance(value, dict) else {"": value}
        columns |= {f"{name}_{key}".removesuffix("_"): each for key, each in parts.items()}
    return columns


def records(entries: Sequence[Any]) -> list[dict[str, Any]]:
    return [flat(asdict(each)) for each in entries]


def level_panels(levels: Sequence[Any]) -> list[Panel]:
    numbers = [each.level for each in levels]
    columns = {
        "|mean|": [
            Measured(abs(x.mean), math.sqrt(x.variance / max(x.samples, 1))) for x in levels
        ],
        "variance": [Measured(each.variance) for each in levels],
        "samples": [Measured(each.samples) for each in levels],
    }
    return [
        Panel(name.strip("|").title(), "level ℓ", name, [Curve("this run", numbers, values)])
        for name, values in columns.items()
    ]
