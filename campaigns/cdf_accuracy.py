"""The sup-norm error of `cdf` against closed forms, over many seeds."""

import numpy as np
from scipy.stats import halfnorm, ncx2, norm

from bitsde import cdf

RUNS = 12
DECAY = np.exp(-1)


def exit_probability(time: np.ndarray) -> np.ndarray:
    return sum(4 * (-1) ** n * norm.sf((2 * n + 1) / np.sqrt(time + 1e-99)) for n in range(9))


CASES = [
    ("ou", (0, 3), 5e-3, norm(2 - DECAY, np.sqrt((1 - DECAY**2) / 2)).cdf),
    ("european", (0, 50), 5e-3, lambda s: norm.cdf(np.log1p(s * np.exp(0.05) / 100), 0.03, 0.2)),
    ("cir-positive", (0, 5), 2e-2, ncx2(1.5, DECAY / (1 - DECAY), scale=1 - DECAY).cdf),
    ("gbm-max", (0, 3), 2e-2, lambda s: halfnorm.cdf(np.log(np.maximum(s, 1)) / 0.2)),
    ("reflected-exit", (0, 1), 2e-2, exit_probability),
]

for name, interval, eps, exact in CASES:
    places = np.linspace(*interval, 5001)
    results = [cdf(name, interval=interval, eps=eps, seed=seed) for seed in range(RUNS)]
    errors = [np.abs(np.interp(places, r.points, r.cdf) - exact(places)).max() for r in results]
    reported = np.mean([r.rmse for r in results])
    print(
        f"{name:15} ε {eps:g}: RMSE {np.sqrt(np.mean(np.square(errors))) / eps:.2f} ε, "
        f"worst {max(errors) / eps:.2f} ε, reported {reported / eps:.2f} ε, "
        f"{np.mean([r.steps for r in results]):.1e} steps"
    )
