"""Ritter's numerical experiment: the distribution function of a geometric Brownian motion."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.special import ndtr

from bitsde.compiler.interface.histogram import Bins
from bitsde.compiler.language.schema import problem_from_tables
from bitsde.options import design_for, silent
from bitsde.reference.cdf.estimator import DistributionEstimator
from bitsde.reference.cdf.levels import counts_of
from bitsde.reference.cdf.noisy_function import sup_error
from bitsde.reference.cdf.safeguards import pilot_of_indicators
from bitsde.reference.cdf.smoothing import monotone, smoothers
from bitsde.sampling.backends import BackendOptions, open_backend
from bitsde.views.curves import Curve, Measured, Panel

from .findings import Finding, Setting, finding, near

_MU, _SIGMA, _ORDER = 0.05, 0.2, 7
_BINS = Bins.covering(0, 2)
_TABLES = {
    "state": {"x": {"initial": 1, "drift": f"{_MU} * x", "diffusion": f"{_SIGMA} * x"}},
    "functional": {"value": "final(x)"},
}
_PUBLISHED_ORDERS = {"multilevel": 2.37, "single level": 2.94}
_ORDER_TOLERANCE = 0.15  # the slides' own fits lie up to 0.12 from their theory


def experiment(setting: Setting) -> Iterator[Finding | Panel]:
    runs, last = (8, 11) if setting.full else (3, 10)
    accuracies = 2.0 ** -np.arange(7, last + 1)
    results = np.array(
        [
            [_run(eps, setting, runs * n + run) for run in range(runs)]
            for n, eps in enumerate(accuracies)
        ]
    )
    errors, *costs = np.moveaxis(results, -1, 0)
    relative = Measured.mean(((errors.T / accuracies) ** 2).ravel()) ** 0.5
    yield finding("GBM on [0, 2]: sup-norm RMSE / ε", "at most 1", (0, 1), relative)
    curves = []
    for (name, published), cost in zip(_PUBLISHED_ORDERS.items(), costs, strict=True):
        slopes = np.polyfit(-np.log(accuracies), np.log(cost), 1)[0]
        yield near(f"order of the cost, {name}", published, _ORDER_TOLERANCE, Measured.mean(slopes))
        curves.append(Curve(name, accuracies.tolist(), [*map(Measured.mean, cost)]))
    yield Panel("GBM's distribution function: cost", "ε", "Euler steps", curves, log_x=True)
    curves = [
        Curve("measured", accuracies.tolist(), [Measured.mean(each**2) ** 0.5 for each in errors]),
        Curve("ε", accuracies.tolist(), [*map(Measured, accuracies)], guide=True),
    ]
    yield Panel("GBM's distribution function: error", "ε", "sup-norm RMSE", curves, log_x=True)


def _run(eps: float, setting: Setting, number: int) -> tuple[float, float, float]:
    """Return one run's error, the steps of its levels' own samples, and the steps that a single
    level would need for the same bias and sampling error. That level is not run."""
    design = design_for(problem_from_tables(_TABLES, name="gbm"), {"scheme": "normal"})
    with open_backend(design, BackendOptions(), silent, bins=_BINS) as backend:
        estimator = DistributionEstimator(
            make_level=partial(backend.distribution_level, _BINS),
            smoothers=smoothers(_BINS.count, _ORDER),
            seed=(setting.seed + number) % 2**64,
            runner=setting.runner,
            pilot=pilot_of_indicators(design),
        )
        estimator.reach(eps)
    exact = ndtr((np.log(_BINS.edges[1:]) - _MU + _SIGMA**2 / 2) / _SIGMA)
    error = np.abs(monotone(estimator.smoothed.values) - np.append(0, exact)).max()
    cost = sum(counts_of(each.main).samples << each.main.level for each in estimator.levels)
    spread = sup_error(estimator.levels[0].replicas(estimator.smoother)[0])
    return error, cost, (spread / estimator.errors.sampling) ** 2 * 2**estimator.finest
