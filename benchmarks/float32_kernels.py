"""Compiles the rivals that are built on float32.h."""

import ctypes
import math
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from scipy.special import ndtri

PATHS = 64  # in a batch


def generators() -> np.ndarray:
    return np.random.default_rng(1).integers(1, 2**32, 4 * PATHS, dtype=np.uint32)


@cache
def compiled(file: str, **defines: object) -> ctypes.CDLL:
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
    flags += [f"-D{name}={value}" for name, value in defines.items()]
    flags += [f"-DQUANTILE_POLYNOMIAL={polynomial}"]
    with tempfile.TemporaryDirectory() as folder:
        source = Path(__file__).with_name(file).resolve()
        # Linked with -ffast-math, the library would change the whole process's arithmetic.
        subprocess.run(["gcc", *flags, "-c", source, "-o", "a.o"], cwd=folder, check=True)
        subprocess.run(["gcc", "-shared", "a.o", "-o", "a.so", "-lm"], cwd=folder, check=True)
        return ctypes.CDLL(f"{folder}/a.so")
