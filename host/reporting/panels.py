"""The plots of a report: those of Giles' `mlmc_test`, then ours on round-off."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from bitsde.compiler.design import Design
from bitsde.compiler.interface.sums import Moments
from bitsde.reference.cdf import estimator
from bitsde.reference.mlmc.trends.decay import onset
from bitsde.sampling.cdf_run import Distribution
from bitsde.sampling.estimate_run import Estimate
from bitsde.sampling.levels_run import Levels
from bitsde.views.curves import Curve, Measured, Panel

from .level_model import CostModel, Decay, fitted
from .level_survey import SurveyedLevel

_LEVEL = "level ℓ"
_DIFFERENCE = "P fine − P coarse"
_BIAS_SHARE = 0.5  # of ε, as in mlmc_test
_COARSER = (1, 2, 5, 10, 20)  # the multiples of ε for which the cost is modelled


class LevelPlots:
    """The plots of a run that estimates an expectation, or measures its levels."""

    subject = _DIFFERENCE

    def __init__(
        self,
        result: Estimate | Levels | Distribution,
        surveyed: Sequence[SurveyedLevel],
        design: Design,
    ) -> None:
        self.result, self.surveyed = result, surveyed
        self.eps: float | None = getattr(result, "eps", None)
        # An estimate's first level has no coarse path.
        self.rows = [each for each in result.levels[bool(self.eps) :] if each.level]
        self.levels = [each.level for each in self.rows]
        self.means = [
            Measured(abs(r.mean), math.sqrt(r.variance / max(r.samples, 1))) for r in self.rows
        ]
        self.variances = [Measured(each.variance) for each in self.rows]
        bits = [Measured(1 / design.bits_per_sample(level)) for level in self.levels]
        counted = slice(1 + onset([each.mean**2 + each.variance for each in self.rows]), None)
        self.alpha, self.beta = (
            fitted(self.levels[counted], each[counted]) for each in (self.means, self.variances)
        )
        self.gamma = fitted(self.levels, bits)

    def panels(self) -> Iterator[Panel]:
        yield from self._decay()
        yield from self._checks()
        yield from self._work()
        yield from self._roundoff()

    def _of_paths(self) -> tuple[list[Curve], list[Curve]]:
        """The mean and the variance of the functional itself."""
        means = ((s.level, _magnitude(s.fine)) for s in self.surveyed)
        variances = ((s.level, Measured.variance_of(s.fine)) for s in self.surveyed)
        return [_curve("P(ℓ)", means)], [_curve("P(ℓ)", variances)]

    def _decay(self) -> Iterator[Panel]:
        means, variances = self._of_paths()
        for title, curves, values, symbol, fit in (
            ("Mean", means, self.means, "α", self.alpha),
            ("Variance", variances, self.variances, "β", self.beta),
        ):
            curves = [Curve(self.subject, self.levels, values), *curves, *_guide(symbol, fit)]
            yield Panel(title, _LEVEL, "|mean|" if symbol == "α" else "variance", curves)

    def _checks(self) -> Iterator[Panel]:
        kurtosis = ((s.level, Measured(s.difference.kurtosis)) for s in self.surveyed if s.level)
        yield Panel("Kurtosis", _LEVEL, "kurtosis", [_curve(_DIFFERENCE, kurtosis)], log_y=False)
        gaps = ((b.level, Measured(b.inconsistency(a))) for a, b in pairwise(self.surveyed))
        check = _curve("coarse P against the fine P below", gaps)
        limit = Curve("limit", check.x, [Measured(1)] * len(check.x), guide=True)
        yield Panel("Consistency check", _LEVEL, "gap / 3 errors", [check, limit], log_y=False)

    def _model(self) -> CostModel:
        first = self.surveyed[0]
        variances = {each.level: each.variance for each in self.rows if each.level > first.level}
        variances = {first.level: first.fine.variance} | variances
        single = self.surveyed[len(self.surveyed) // 2].fine.variance
        return CostModel(variances, single, self.alpha, 1 - _BIAS_SHARE**2, _BIAS_SHARE)

    def _work(self) -> Iterator[Panel]:
        model, rows = self._model(), self.result.levels
        reached = math.sqrt(sum(each.variance / max(each.samples, 1) for each in rows))
        least = self.eps or max(model.bias(rows[-1].level) / model.bias_share, reached) or 1.0
        accuracies = [least * factor for factor in _COARSER]
        curves = [_curve("this run", ((each.level, Measured(each.samples)) for each in rows))]
        for eps in accuracies[::2]:
            counts = ((level, Measured(n)) for level, n in model.samples(eps).items())
            curves.append(_curve(f"ε = {eps:.2g}, modelled", counts))
        yield Panel("Samples", _LEVEL, "samples", curves)
        curves = [
            _curve(f"{name}, modelled", ((eps, Measured(eps**2 * cost(eps))) for eps in accuracies))
            for name, cost in (
                ("multilevel", model.multilevel),
                ("single level", model.single_level),
            )
        ]
        if self.eps and not self.result.reason:
            steps = sum(each.samples << each.level for each in rows)
            curves.append(Curve("this run", [self.eps], [Measured(self.eps**2 * steps)]))
        yield Panel("Cost", "accuracy ε", "ε² × Euler steps", curves, log_x=True)

    def _roundoff(self) -> Iterator[Panel]:
        rows = [
            (s.level, s.difference, s.exact, s.roundoff)
            for s in self.surveyed
            if s.exact and s.roundoff
        ]
        if not rows:
            return
        own = "few bits" if self.result.backend == "float" else "fixed point"
        curves = [
            _curve("|mean|", ((level, _magnitude(lost)) for level, _, _, lost in rows)),
            _curve(
                "standard deviation", ((n, Measured(lost.variance**0.5)) for n, _, _, lost in rows)
            ),
            _curve(
                f"that of {_DIFFERENCE}", ((n, Measured(e.variance**0.5)) for n, _, e, _ in rows)
            ),
        ]
        yield Panel("Round-off by level", _LEVEL, f"float64 − {own}", curves)
        for title, measure in (("mean", _magnitude), ("variance", Measured.variance_of)):
            curves = [
                _curve(own, ((level, measure(ours)) for level, ours, _, _ in rows)),
                _curve("float64", ((level, measure(exact)) for level, _, exact, _ in rows)),
            ]
            yield Panel(f"{own.capitalize()} beside float64: {title}", _LEVEL, _DIFFERENCE, curves)


class DistributionPlots(LevelPlots):
    subject = "F fine − F coarse, at its largest"
    result: Distribution

    def panels(self) -> Iterator[Panel]:
        yield from self.result._panels()
        yield from super().panels()

    def _of_paths(self) -> tuple[list[Curve], list[Curve]]:
        return [], []

    def _model(self) -> CostModel:
        """The sup norm's error exceeds one point's by a factor that the run itself shows."""
        rows = self.result.levels
        factor = sum(each.variance / each.samples for each in rows) / self.result.sampling_error**2
        share = estimator.SAMPLING_SHARE**2 * (factor or 1)
        variances = {each.level: each.variance for each in rows}
        return CostModel(variances, rows[0].variance, self.alpha, share, estimator.BIAS_SHARE)


def _curve(label: str, points: Iterable[tuple[float, Measured]]) -> Curve:
    listed = list(points)
    return Curve(label, [x for x, _ in listed], [y for _, y in listed])


def _magnitude(moments: Moments) -> Measured:
    return Measured(abs(moments.mean), math.sqrt(moments.squared_error))


def _guide(symbol: str, fit: Decay | None) -> list[Curve]:
    if not fit:
        return []
    line = [Measured(fit.at(level)) for level in fit.levels]
    return [Curve(f"{symbol} = {fit.rate:.2f}", fit.levels, line, guide=True)]
