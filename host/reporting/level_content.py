"""The report of a run of `estimate`, `levels` or `cdf`, which shows its levels."""

from dataclasses import asdict
from functools import cached_property

from bitsde.sampling.backends import BackendOptions, open_backend

from .content import Content, flat
from .curves import Panel, Records
from .level_survey import survey
from .panels import DistributionPlots, LevelPlots

_CDF_COLUMNS = ("points", "cdf", "density", "density_standard_error")


class LevelContent(Content):
    note = (
        "Bars are 95 % confidence intervals. P(ℓ) is the functional on a path of 2^ℓ steps. P(ℓ) "
        "itself, the kurtosis, the consistency check and the comparison with float64 come from a "
        "few more samples, taken on the CPU in the back end's arithmetic."
    )

    def panels(self) -> list[Panel]:
        return list(self._plots.panels())

    def rows(self) -> Records:
        if not self._is_distribution:
            return self._records("levels")
        rows = zip(*(getattr(self.result, name) for name in _CDF_COLUMNS), strict=True)
        return [dict(zip(("point", *_CDF_COLUMNS[1:]), row, strict=True)) for row in rows]

    def tables(self) -> dict[str, Records]:
        return {name.title(): self._records(name) for name in ("quantiles", "levels")}

    def rates(self) -> dict[str, str]:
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
        plots = DistributionPlots if self._is_distribution else LevelPlots
        return plots(result, surveyed, self.design)

    @property
    def _is_distribution(self) -> bool:
        return hasattr(self.result, "cdf")

    def _records(self, name: str) -> Records:
        return [flat(asdict(each)) for each in getattr(self.result, name, [])]
