"""Giles' multilevel algorithm (Acta Numerica 2015, section 3), around giles_levels.c."""

import ctypes
import math

import numpy as np
from float32_kernels import PATHS, compiled, generators

_FIRST_BATCHES = 16
_BIAS_SHARE = 0.25
_DISCOUNT = math.exp(-0.05)


def giles(call: str, rmse: float) -> float:
    """The price of `call`. The bias is taken to be of order 1, as it is for all five calls."""
    states = generators()
    sums, counts, missing = np.zeros((32, 2)), np.zeros(3), np.full(3, _FIRST_BATCHES)
    while missing.any():
        for level, batches in enumerate(missing):
            count = ctypes.c_int64(int(batches))
            kernel(call).run(level, count, states.ctypes, sums[level].ctypes)
        counts += missing * PATHS
        means, squares = (sums[: len(counts)] * [_DISCOUNT, _DISCOUNT**2]).T / counts
        variances = (squares - means**2).clip(0)
        for level in range(2, len(counts)):  # few samples can miss the large ones
            variances[level] = max(variances[level], variances[level - 1] / 8)
        missing = _missing_batches(variances, counts, rmse)
        if (missing * PATHS <= counts / 100).all():
            missing[:] = 0
            if max(abs(means[-1]), abs(means[-2]) / 2) > math.sqrt(_BIAS_SHARE) * rmse:
                counts, variances = np.append(counts, 0), np.append(variances, variances[-1] / 3)
                missing = _missing_batches(variances, counts, rmse)
    return float(means.sum())


def _missing_batches(variances: np.ndarray, counts: np.ndarray, rmse: float) -> np.ndarray:
    costs = 2.0 ** np.arange(len(counts))
    best = np.sqrt(variances / costs) * np.sqrt(variances * costs).sum() / (1 - _BIAS_SHARE)
    return np.ceil((best / rmse**2 - counts).clip(0) / PATHS).astype(int)


def kernel(call: str) -> ctypes.CDLL:
    return compiled("giles_levels.c", CALL=call)
