"""Single-level Monte Carlo (thesis IV.2): the baseline that the multilevel algorithms beat."""

from dataclasses import dataclass, field, fields

from bitsde.base.exceptions import InputError
from bitsde.base.option_names import named

from .adaptive import AdaptiveEstimator
from .hierarchy import Level


@dataclass(kw_only=True)
class SingleLevelEstimator(AdaptiveEstimator):
    """Estimates the mean of P_L from samples on level L alone.

    One level cannot show its own bias. So a multilevel pilot run first chooses L and estimates the
    bias there.
    """

    pilot: AdaptiveEstimator = field(init=False)

    def __post_init__(self) -> None:
        settings = {each.name: getattr(self, each.name) for each in fields(AdaptiveEstimator)}
        self.pilot = AdaptiveEstimator(**settings)
        self.levels = []

    def reach(self, eps: float) -> str | None:
        if (reason := self.pilot.reach(eps)) or self.stop(self.pilot.tallies):
            self.levels = self.pilot.levels
            return reason
        self.levels = [self.make_level(self.pilot.finest, False)]
        for own, earlier in zip(self.tallies, self.pilot.levels[-1].tallies, strict=True):
            own.jobs = max(own.jobs, earlier.jobs)  # so that it takes new streams
        # The variance of P_L is about the first level's, so the cost is known before it is spent.
        variance = self.pilot.levels[0].main.moments.variance
        count = sum(self._wanted_samples(eps).values())
        steps = self.steps + max(count, variance / (1 - self.bias_share) / eps**2) * 2**self.finest
        if steps > self.max_steps:
            raise InputError(
                f"{named('eps', eps)} takes about {steps:.1g} steps on a single level; "
                f"allow that many with {named('max_steps')}"
            )
        return self._reach(eps)

    @property
    def sampled_levels(self) -> list[Level]:
        return list(dict.fromkeys([*self.pilot.levels, *self.levels]))

    @property
    def bias(self) -> float:
        return self.pilot.bias
