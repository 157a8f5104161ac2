"""Families of problems whose distribution functions have closed forms.

A family's numbers are parameters with stated ranges, so its problems share compiled kernels.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.stats import ncx2, norm

Range = tuple[float, float]
Array = np.ndarray
_TINY = 1e-12


@dataclass(frozen=True)
class Case:
    family: str
    text: str
    parameters: dict[str, float]
    interval: Range
    eps: float
    cdf: Callable[[Array], Array]

    def density(self, places: Array) -> Array:
        """The derivative from the right."""
        step = 1e-7 * (self.interval[1] - self.interval[0])
        return (self.cdf(places + step) - self.cdf(places)) / step


@dataclass(frozen=True, kw_only=True)
class Family:
    """`cdf` takes the places and the parameters. The interval starts at one of `starts`, and its
    end, ε and the parameters are drawn from their ranges."""

    name: str
    value: str
    cdf: Callable[..., Array]
    ranges: dict[str, Range]
    starts: tuple[float, ...]
    end: Range
    eps: Range
    state: str = 'initial = 0\ndrift = "mu"\ndiffusion = "sigma"'
    horizon: float = 1

    @property
    def text(self) -> str:
        parameters = "".join(
            f"{name} = {{ value = {high}, range = [{low}, {high}] }}\n"
            for name, (low, high) in self.ranges.items()
        )
        return (
            f"horizon = {self.horizon}\n[parameters]\n{parameters}[state.x]\n{self.state}\n"
            f'[functional]\nvalue = "{self.value}"\n'
        )

    def draw(self, random: np.random.Generator) -> Case:
        values = {name: random.uniform(*ends) for name, ends in self.ranges.items()}
        interval = float(random.choice(self.starts)), random.uniform(*self.end)
        eps = float(np.exp(random.uniform(*np.log(self.eps))))
        return Case(self.name, self.text, values, interval, eps, partial(self.cdf, **values))


def _reaches(height: Array | float, time: Array | float, mu: float, sigma: float) -> Array:
    """The probability that a Brownian motion with drift has reached `height` by `time`."""
    spread, mirror = sigma * np.sqrt(np.maximum(time, _TINY)), np.exp(2 * mu * height / sigma**2)
    return norm.sf(height, mu * time, spread) + mirror * norm.cdf(-height, mu * time, spread)


def _maximum(s: Array, mu: float, sigma: float) -> Array:
    return 1 - _reaches(np.maximum(s, 0), 1, mu, sigma)


def _absolute_maximum(s: Array, sigma: float) -> Array:
    odd, s = 2 * np.arange(60)[:, None] + 1, np.maximum(s, _TINY)
    terms = (-1) ** (odd // 2) / odd * np.exp(-((odd * np.pi * sigma / s) ** 2) / 8)
    return 4 / np.pi * terms.sum(axis=0)


def _exit_time(s: Array, mu: float, sigma: float, height: float) -> Array:
    return _reaches(height, s, mu, sigma)


def _bonus(s: Array, sigma: float, depth: float) -> Array:
    """The final value, plus 1 if the path has stayed above −`depth`. By reflection."""

    def stayed(end: Array) -> Array:
        end = np.maximum(end, -depth)
        return norm.cdf(end / sigma) - norm.cdf((end + 2 * depth) / sigma)

    return norm.cdf(s / sigma) - stayed(s) + stayed(s - 1)


def _lognormal(
    s: Array, mu: float, sigma: float, mean_time: float = 1, variance_time: float = 1
) -> Array:
    logarithm = np.log(np.maximum(s, _TINY))
    return norm.cdf(logarithm, (mu - sigma**2 / 2) * mean_time, sigma * np.sqrt(variance_time))


def _cir(s: Array, theta: float, sigma: float) -> Array:
    scale = sigma**2 * (1 - np.exp(-1)) / 4
    return ncx2.cdf(s / scale, 4 * theta / sigma**2, np.exp(-1) / scale)


def _bump(s: Array, sigma: float, width: float) -> Array:
    return norm.cdf(s, 50 * width * np.sqrt(np.pi), sigma)


_DATES = np.array([0.3, 0.7, 1])
_DRIFTLESS = 'initial = 0\ndrift = "0"\ndiffusion = "sigma"'
_GBM = {
    "state": 'initial = 1\ndrift = "mu * x"\ndiffusion = "sigma * x"',
    "ranges": {"mu": (-0.1, 0.2), "sigma": (0.1, 0.6)},
    "eps": (0.003, 0.03),
}

FAMILIES = [
    Family(
        name="Maximum",
        value="maximum(x)",
        cdf=_maximum,
        ranges={"mu": (-0.5, 1), "sigma": (0.5, 1.5)},
        starts=(-0.5, 0, 0.3),
        end=(1.5, 4),
        eps=(0.025, 0.06),
    ),
    Family(
        name="Absolute maximum",
        state=_DRIFTLESS,
        value="maximum(abs(x))",
        cdf=_absolute_maximum,
        ranges={"sigma": (0.2, 0.6)},
        starts=(0, 0, 0.3),
        end=(0.7, 2),
        eps=(0.02, 0.06),
    ),
    Family(
        name="Exit near the start",
        horizon=6,
        value="exit_time(x, -100, height)",
        cdf=_exit_time,
        ranges={"mu": (0, 1), "sigma": (0.8, 1.2), "height": (0.2, 0.4)},
        starts=(0, 0, 0.05),
        end=(0.2, 2),
        eps=(0.05, 0.1),
    ),
    Family(
        name="Exit far from the start",
        horizon=2,
        value="exit_time(x, -100, height)",
        cdf=_exit_time,
        ranges={"mu": (0, 1.5), "sigma": (0.5, 1.2), "height": (0.8, 1.5)},
        starts=(0, 0, 0.4),
        end=(1, 1.9),
        eps=(0.025, 0.06),
    ),
    Family(
        name="Bonus with a near barrier",
        state=_DRIFTLESS,
        value="final(x) + (minimum(x) > -depth)",
        cdf=_bonus,
        ranges={"sigma": (0.8, 1.2), "depth": (0.06, 0.3)},
        starts=(-3, -1, 0),
        end=(2, 4),
        eps=(0.02, 0.05),
    ),
    Family(
        name="Lognormal", value="final(x)", cdf=_lognormal, starts=(0, 0.8), end=(1.2, 3), **_GBM
    ),
    Family(
        name="Call",
        value="max(final(x) - 1, 0)",
        cdf=lambda s, mu, sigma: _lognormal(s + 1, mu, sigma),
        starts=(0,),
        end=(0.4, 2),
        **_GBM,
    ),
    Family(
        name="Fixings on dates",
        value="exp((log(at(x, 0.3)) + log(at(x, 0.7)) + log(at(x, 1))) / 3)",
        cdf=partial(
            _lognormal,
            mean_time=_DATES.mean(),
            variance_time=np.minimum.outer(_DATES, _DATES).mean(),
        ),
        starts=(0, 0.8),
        end=(1.2, 3),
        **_GBM | {"ranges": {"mu": (-0.1, 0.2), "sigma": (0.1, 0.3)}},
    ),
    Family(
        name="CIR",
        state='initial = 1\ndrift = "theta - x"\ndiffusion = "sigma * sqrt(x)"\n'
        'boundary = "truncate"',
        value="final(x)",
        cdf=_cir,
        ranges={"theta": (0.75, 2), "sigma": (0.5, 1.2)},
        starts=(0, 0, 0.5),
        end=(2, 6),
        eps=(0.008, 0.04),
    ),
    Family(
        name="Narrow bump in time",
        state='initial = 0\ndrift = "50 * exp(-((t - 0.41) / width)**2)"\ndiffusion = "sigma"',
        value="final(x)",
        cdf=_bump,
        ranges={"sigma": (0.3, 1), "width": (0.004, 0.01)},
        starts=(-2, 0),
        end=(1.5, 3),
        eps=(0.02, 0.05),
    ),
]
