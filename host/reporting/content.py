"""What a finished run's report, plot and table hold."""

import csv
import io
from collections.abc import Mapping
from dataclasses import asdict
from functools import cached_property
from importlib.metadata import version
from typing import Any

from bitsde.compiler.design import Design
from bitsde.options import DesignOptions, Progress, design_for
from bitsde.problems.loading import ProblemLike
from bitsde.sampling.algorithms import Algorithm
from bitsde.sampling.backends import SamplingOptions, open_backend
from bitsde.sampling.restarts import retried_design

from .curves import Panel
from .level_survey import survey
from .panels import DistributionPlots, LevelPlots

_CDF_COLUMNS = ("points", "cdf", "density", "density_standard_error")


class Content:
    """`result` is that of `estimate`, `levels` or `cdf` for `problem` and `options`."""

    def __init__(
        self, result: Any, problem: ProblemLike, options: Mapping[str, Any], progress: Progress
    ) -> None:
        self.result, self.problem, self.options, self.progress = result, problem, options, progress
        self.is_distribution = hasattr(result, "cdf")
        name = "".join(each if each.isprintable() else "?" for each in result.problem)
        self.title = f"{name}: scheme {result.scheme} on {result.backend}, seed {result.seed}"

    def table(self) -> bytes:
        records = self._records("levels")
        if self.is_distribution:
            rows = zip(*(getattr(self.result, name) for name in _CDF_COLUMNS), strict=True)
            records = [dict(zip(("point", *_CDF_COLUMNS[1:]), row, strict=True)) for row in rows]
        text = io.StringIO()
        writer = csv.DictWriter(text, records[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(records)
        return text.getvalue().encode()

    def plot(self, kind: str) -> bytes:
        from .figures import drawn

        rates = ", ".join(f"{name[0]} = {text}" for name, text in self._rates().items())
        doubt = "\nThis result cannot be trusted." if self.result.reason else ""
        return drawn(f"{self.title}\n{rates}{doubt}", self.panels, kind)

    def report(self) -> bytes:
        from .page import page

        result = self.result
        notices = [f"This result cannot be trusted: {result.reason}."] if result.reason else []
        notices += [f"Warning: {each}." for each in getattr(result, "warnings", [])]
        tables = {name.title(): self._records(name) for name in ("quantiles", "levels")}
        text = page(self.title, notices, self._facts(), self.panels, tables)
        return text.encode(errors="replace")

    def _records(self, name: str) -> list[dict[str, Any]]:
        return [_flat(asdict(each)) for each in getattr(self.result, name, [])]

    def _facts(self) -> dict[str, object]:
        own = _flat(asdict(self.result)).items()
        facts: dict[str, object] = {
            name.replace("_", " "): f"{value:.10g}" if name in ("value", "exact") else value
            for name, value in own
            if not isinstance(value, list | None) and name not in ("problem", "reason")
        }
        values = self._design.problem.values.items()
        return facts | {
            **self._rates(),
            "parameters": ", ".join(f"{name} = {value:.10g}" for name, value in values) or None,
            "bitsde": version("bitsde"),
        }

    def _rates(self) -> dict[str, str]:
        fits = {
            "α, the decay of the means": self._plots.alpha,
            "β, of the variances": self._plots.beta,
            "γ, the growth of a sample's random bits": self._plots.gamma,
        }
        return {name: f"{fit.rate:.2f}" if fit else "not fitted" for name, fit in fits.items()}

    @cached_property
    def _design(self) -> Design:
        names = DesignOptions.__annotations__
        options: Any = {k: v for k, v in self.options.items() if k in names}
        if name := self.options.get("algorithm"):
            algorithm = Algorithm(name, self.options.get("function_class"), None)
            options = algorithm.options(self.result.eps, options)
        asked = design_for(self.problem, options, SamplingOptions)
        # A board's design is never changed, and its digest holds the board's own lanes.
        on_board = self.result.backend == "board"
        return asked if on_board else retried_design(asked, self.result.design)

    @cached_property
    def _plots(self) -> LevelPlots:
        result, surveyed = self.result, []
        options: SamplingOptions = {"backend": "float" if result.backend == "float" else "twin"}
        with open_backend(self._design, options, self.progress) as backend:
            for done, each in enumerate(result.levels):
                self.progress("sampling for the plots", done, len(result.levels))
                surveyed.append(survey(backend, each.level, result.seed))
        plots = DistributionPlots if self.is_distribution else LevelPlots
        return plots(result, surveyed, self._design)

    @cached_property
    def panels(self) -> list[Panel]:
        return list(self._plots.panels())


def _flat(record: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in record.items():
        parts = value if isinstance(value, dict) else {"": value}
        flat |= {f"{name}_{key}".removesuffix("_"): each for key, each in parts.items()}
    return flat
