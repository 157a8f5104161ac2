"""Single-level Monte Carlo (thesis IV.2): the baseline that the multilevel algorithms beat."""

from dataclasses import dataclass, field, fields

from bitsde.base.exceptions import InputError
from bitsde.base.option_names import named

from .adaptive import AdaptiveEstimator
from .hierarchy import Level


@dataclass(kw_only=True)
class SingleLevelEstimator(AdaptiveEstimator):
    """Estimates the mean of P_L from samples on level L alone.

    One level cannot show its own bias. So a multilevel survey first chooses L and estimates the
    bias there.
    """

    survey: AdaptiveEstimator = field(init=False)

    def __post_init__(self) -> None:
        settings = {
            each.name: getattr(self, each.name) for each in fields(AdaptiveEstimator) if each.init
        }
        self.survey = AdaptiveEstimator(**settings)
        self.levels = []

    def reach(self, eps: float) -> str | None:
        return self._after_survey(eps, self.survey.reach(eps))

    def recall(self, eps: float) -> str | None:
        if reason := self.survey.recall(eps):
            return self._after_survey(eps, reason)
        self._aim_at(eps, is_lenient=True)
        self.levels = [self.make_level(self.survey.finest, False)]
        return None if 0 < self.standard_error <= eps else self._after_survey(eps, None)

    def _after_survey(self, eps: float, reason: str | None) -> str | None:
        self._aim_at(eps)
        if reason or self.stop(self.survey.tallies):
            self.levels = self.survey.levels
            return reason
        self.levels = [self.make_level(self.survey.finest, False)]
        for own, earlier in zip(self.tallies, self.survey.levels[-1].tallies, strict=True):
            own.jobs = max(own.jobs, earlier.jobs)  # so that it takes new streams
        # The variance of P_L is about the first level's, so the cost is known before it is spent.
        variance = self.survey.levels[0].main.moments.variance
        count = sum(self._wanted_samples(eps).values())
        steps = self.steps + max(count, variance / (1 - self.bias_share) / eps**2) * 2**self.finest
        if steps > self.max_steps:
            raise InputError(
                f"{named('eps', eps)} takes about {steps:.1g} steps on a single level; "
                f"allow that many with {named('max_steps')}"
            )
        return self._reach(eps)

    def _has_enough_levels(self, target: float) -> bool:
        return True

    @property
    def sampled_levels(self) -> list[Level]:
        return list(dict.fromkeys([*self.survey.levels, *self.levels]))

    @property
    def bias(self) -> float:
        return self.survey.bias
