"""What a finished run's report, plot and table hold."""

import csv
import io
from collections.abc import Mapping
from dataclasses import asdict
from functools import cached_property
from typing import Any

from bitsde.options import Progress
from bitsde.sampling.backends import BackendOptions, open_backend
from bitsde.sampling.record import Run

from .curves import Panel
from .level_survey import survey
from .panels import DistributionPlots, LevelPlots

_CDF_COLUMNS = ("points", "cdf", "density", "density_standard_error")
_SHOWN_APART = ("problem", "reason", "options", "parameters", "version")


class Content:
    """The contents of the files for a `run` of `estimate`, `levels` or `cdf`."""

    def __init__(self, run: Run[Any], progress: Progress) -> None:
        result = run.result
        self.result, self.design, self.progress = result, run.design, progress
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
        own = _flat({k: v for k, v in asdict(self.result).items() if k not in _SHOWN_APART})
        facts: dict[str, object] = {
            name.replace("_", " "): f"{value:.10g}" if name in ("value", "exact") else value
            for name, value in own.items()
            if not isinstance(value, list | None)
        }
        values = self.result.parameters.items()
        options = (f"{k} = {v}" for k, v in self.result.options.items() if v is not None)
        return facts | {
            **self._rates(),
            "parameters": ", ".join(f"{name} = {value:.10g}" for name, value in values) or None,
            "options": ", ".join(options),
            "bitsde": self.result.version,
        }

    def _rates(self) -> dict[str, str]:
        fits = {
            "α, the decay of the means": self._plots.alpha,
            "β, of the variances": self._plots.beta,
            "γ, the growth of a sample's random bits": self._plots.gamma,
        }
        return {name: f"{fit.rate:.2f}" if fit else "not fitted" for name, fit in fits.items()}

    @cached_property
    def _plots(self) -> LevelPlots:
        result, surveyed = self.result, []
        on_cpu = BackendOptions(backend="float" if result.backend == "float" else "twin")
        with open_backend(self.design, on_cpu, self.progress) as backend:
            for done, each in enumerate(result.levels):
                self.progress("sampling for the plots", done, len(result.levels))
                surveyed.append(survey(backend, each.level, result.seed))
        plots = DistributionPlots if self.is_distribution else LevelPlots
        return plots(result, surveyed, self.design)

    @cached_property
    def panels(self) -> list[Panel]:
        return list(self._plots.panels())


def _flat(record: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in record.items():
        parts = value if isinstance(value, dict) else {"": value}
        flat |= {f"{name}_{key}".removesuffix("_"): each for key, each in parts.items()}
    return flat
