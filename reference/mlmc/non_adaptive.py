"""The non-adaptive multilevel algorithm (thesis IV.3.1 and IV.5).

It works out its levels and its numbers of samples from ε alone, before it takes any sample. Its
error is at most c·ε for functionals that are Lipschitz in an L_p norm (the class "lp") or in the
supremum norm ("sup"). The constant c depends on the problem, so the error bar is measured.
"""

import math
from dataclasses import dataclass

from bitsde.base.exceptions import InputError
from bitsde.base.option_names import named
from bitsde.compiler.interface.jobs import MAX_LEVEL

from .estimator import Estimator, steps_of
from .pilot import PUSH
from .trends import decay

FUNCTION_CLASSES = ("sup", "lp")
_SAMPLES_PER_CORRECTION = 16
_LEAST_TRUSTED_LEVELS = 4  # the means of fewer do not show their decay yet


def finest_level(eps: float, function_class: str) -> int:
    """The finest level L, by equation 76. By equation 99, a step also takes L bits."""
    if eps >= 0.5:
        raise InputError(
            f"the non-adaptive algorithm needs an {named('eps')} below 0.5, not {eps:g}"
        )
    exponent = -2 * math.log2(eps)
    level = math.ceil(exponent + (math.log2(exponent) if function_class == "sup" else 0))
    if level > MAX_LEVEL:
        raise InputError(
            f"for {named('eps', eps)} the non-adaptive algorithm needs level {level}, "
            f"and {MAX_LEVEL} is the last"
        )
    return level


def sample_counts(eps: float, function_class: str) -> list[int]:
    """The number of samples on each level from 0 to L, by equation 77."""
    levels = range(finest_level(eps, function_class) + 1)
    weights = [max(level, 1) if function_class == "sup" else 1 for level in levels]
    # Rounded first, or the last bit of 1/ε² would decide a count that is meant to be whole.
    return [math.ceil(round(len(levels) * weights[n] / 2**n / eps**2, 6)) for n in levels]


@dataclass(kw_only=True)
class NonAdaptiveEstimator(Estimator):
    function_class: str = "sup"

    def reach(self, eps: float) -> str | None:
        wanted = sample_counts(eps, self.function_class)
        if len(wanted) - 1 <= self.first_level:
            raise InputError(
                f"{named('eps', eps)} gives no level above {self.first_level}, "
                "the first that is stable"
            )
        wanted[self.first_level] = wanted[0]  # it has no coarse path, and so level 0's variance
        numbers = range(self.first_level, len(wanted))
        self.levels = [self.make_level(number, number > self.first_level) for number in numbers]
        counts = {}
        for number, level in zip(numbers, self.levels, strict=True):
            counts[level.main] = wanted[number]
            if level.correction:
                counts[level.correction] = max(2, wanted[number] // _SAMPLES_PER_CORRECTION)
        if (steps := steps_of(counts)) > self.max_steps:
            raise InputError(
                f"{named('eps', eps)} takes {steps:.2g} steps; "
                f"allow that many with {named('max_steps')}"
            )
        self._sample(counts)
        if self.rmse > eps:
            return (
                f"the RMSE is {self.rmse / eps:.2g}·ε, as this algorithm does not look at the "
                "functional's scale; lower --eps by that factor"
            )
        if self.pilot.spread(PUSH) > eps * wanted[0]:
            return "a single rare path could move the estimate by more than ε; lower --eps"
        return None

    @property
    def bias(self) -> float:
        """An estimate of the bias that does not rely on the last levels.

        Those have only a handful of samples, so their means are mostly noise. Instead, each level's
        mean plus its standard error is extrapolated at the theorem's rate, and the least of these
        bounds counts.
        """
        pairs = (level.best_mean() for level in self.levels[1:])
        means = [abs(mean) + math.sqrt(variance) for mean, variance in pairs]
        return min(
            decay.remaining_bias(means[:used], decay.LEAST_RATE)
            * 2 ** (decay.LEAST_RATE * (used - len(means)))
            for used in range(min(_LEAST_TRUSTED_LEVELS, len(means)), len(means) + 1)
        )
