"""The report of a run of `estimate`, `levels` or `cdf`, which shows its levels."""

from functools import cached_property

from bitsde.sampling.backends import BackendOptions, open_backend
from bitsde.views.curves import Panel, Records
from bitsde.views.outputs import output_panels, output_rows
from bitsde.views.results import records

from .content import Content
from .level_survey import survey
from .panels import DistributionPlots, LevelPlots


class LevelContent(Content):
    note = (
        "Bars are 95 % confidence intervals. P(ℓ) is the functional on a path of 2^ℓ steps. P(ℓ) "
        "itself, the kurtosis, the consistency check and the comparison with float64 come from a "
        "few more samples, taken on the CPU in the back end's arithmetic."
    )

    def panels(self) -> list[Panel]:
        outputs = getattr(self.result, "outputs", [])
        return [*output_panels(outputs), *self._plots.panels()]

    def tables(self) -> dict[str, Records]:
        names = ("quantiles", "levels")
        outputs = getattr(self.result, "outputs", [])
        tables: dict[str, Records] = {"Outputs": output_rows(outputs)} if outputs[1:] else {}
        return tables | {name.title(): records(getattr(self.result, name, [])) for name in names}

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
        plots = DistributionPlots if hasattr(result, "cdf") else LevelPlots
        return plots(result, surveyed, self.design)
