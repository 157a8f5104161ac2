"""Giles' multilevel algorithm (Acta Numerica 2015, section 3), around giles_levels.c."""

import ctypes
import math
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from scipy.special import ndtri

_PATHS = 64  # in a batch of the kernel
_FIRST_BATCHES = 16
_BIAS_SHARE = 0.25
_DISCOUNT = math.exp(-0.05)


def giles(call: str, rmse: float) -> float:
    """The price of `call`. The bias is taken to be of order 1, as it is for all five calls."""
    generators = np.random.default_rng(1).integers(1, 2**32, 4 * _PATHS, dtype=np.uint32)
    sums, counts, missing = np.zeros((32, 2)), np.zeros(3), np.full(3, _FIRST_BATCHES)
    while missing.any():
        for level, batches in enumerate(missing):
            count = ctypes.c_int64(int(batches))
            kernel(call).run(level, count, generators.ctypes, sums[level].ctypes)
        counts += missing * _PATHS
        means, squares = (sums[: len(counts)] * [_DISCOUNT, _DISCOUNT**2]).T / counts
        variances = (squares - means**2).clip(0)
        for level in range(2, len(counts)):  # few samples can miss the large ones
            variances[level] = max(variances[level], variances[level - 1] / 8)
        missing = _missing_batches(variances, counts, rmse)
        if (missing * _PATHS <= counts / 100).all():
            missing[:] = 0
            if max(abs(means[-1]), abs(means[-2]) / 2) > math.sqrt(_BIAS_SHARE) * rmse:
                counts, variances = np.append(counts, 0), np.append(variances, variances[-1] / 3)
                missing = _missing_batches(variances, counts, rmse)
    return float(means.sum())


def _missing_batches(variances: np.ndarray, counts: np.ndarray, rmse: float) -> np.ndarray:
    costs = 2.0 ** np.arange(len(counts))
    best = np.sqrt(variances / costs) * np.sqrt(variances * costs).sum() / (1 - _BIAS_SHARE)
    return np.ceil((best / rmse**2 - counts).clip(0) / _PATHS).astype(int)


@cache
def kernel(call: str) -> ctypes.CDLL:
    """The quantile is −Φ⁻¹(p) = r · polynomial(1/r − 0.7) with r = √(−log p), to within 10⁻⁵."""
    ends = [(bits * math.log(2)) ** -0.5 - 0.7 for bits in (33, 1)]
    fit = np.polynomial.Chebyshev.interpolate(
        lambda x: -(x + 0.7) * ndtri(np.exp(-((x + 0.7) ** -2))), 8, domain=ends
    )
    polynomial = ",".join(map(str, fit.convert(kind=np.polynomial.Polynomial).coef[::-1]))
    flags = ["-O3", "-march=native", "-mprefer-vector-width=512", "-fPIC"]
    flags += [
        "-ffast-math",
        "-fno-associative-math",
    ]  # regrouped, a small drift would be rounded away
    flags += [f"-DCALL={call}", f"-DQUANTILE_POLYNOMIAL={polynomial}"]
    with tempfile.TemporaryDirectory() as folder:
        source = Path(__file__).with_name("giles_levels.c").resolve()
        # Linked with -ffast-math, the library would change the whole process's arithmetic.
        subprocess.run(["gcc", *flags, "-c", source, "-o", "a.o"], cwd=folder, check=True)
        subprocess.run(["gcc", "-shared", "a.o", "-o", "a.so", "-lm"], cwd=folder, check=True)
        return ctypes.CDLL(f"{folder}/a.so")
