"""The time to ε with `--precision auto`, as a multiple of that with the default widths."""

from functools import partial

import numpy as np
from board_model import modelled, print_row

import bitsde

EPS, SEEDS = 5e-4, 25
LANES, CLOCK_HZ = 36, 120e6  # the same for both, so that only the widths differ


def costs(**options: object) -> np.ndarray:
    """The median steps, and the median seconds on the board and on the twin."""
    estimate, steps = partial(bitsde.estimate, "gbm-max", eps=EPS, **options), []
    estimate(eps=0.1)  # compiles the kernels

    def run(seed: int, backend: str) -> None:
        steps.append(estimate(seed=seed, backend=backend).steps)

    seconds = [modelled(partial(run, seed), LANES, CLOCK_HZ)[-3:-1] for seed in range(SEEDS)]
    return np.median(np.column_stack([steps, seconds]), axis=0)


if __name__ == "__main__":
    print("| Scheme | Steps | Time on the board | Time on the twin |\n" + "|---" * 4 + "|")
    for scheme in (1, 2):
        print_row([scheme], costs(scheme=scheme, precision="auto") / costs(scheme=scheme))
