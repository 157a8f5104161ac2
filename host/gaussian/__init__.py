"""Gaussian measures from random bits, in software.

The theorems are those of Giles, Hefter, Mayer and Ritter, "Random bit quadrature and approximation
of distributions on Hilbert spaces".
"""

from bitsde.reference.gaussian.karhunen_loeve import Expansion

from .error_tables import bridge_errors, element_errors, milstein_errors, normal_errors
from .expectation import quadrature
from .paths import bridges, elements, milstein

__all__ = [
    "Expansion",
    "bridge_errors",
    "bridges",
    "element_errors",
    "elements",
    "milstein",
    "milstein_errors",
    "normal_errors",
    "quadrature",
]
