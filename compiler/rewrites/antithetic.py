"""Antithetic paths (Giles and Szpruch, Annals of Applied Probability 24, 2014).

A second fine path takes the two increments of each coarse step in the other order. It has the same
law as the first, and its Lévy areas have the other sign. So they cancel in the mean of the two,
which stays close to the coarse path although Milstein's step leaves them out.
"""

from dataclasses import replace

from bitsde.compiler.stepping.recurrence import Recurrence, copy_of, noise, swapped_noise
from bitsde.compiler.symbolic.graph import variable


def with_antithetic_path(recurrence: Recurrence) -> Recurrence:
    """Copies every variable that the noise reaches, and averages the functional over both."""
    random = [each for each in recurrence.variables if recurrence.is_random(variable(each.name))]
    swapped = {noise(j): swapped_noise(j) for j in range(recurrence.noises)}
    other, added = copy_of(recurrence, random, " (antithetic)", swapped)
    payoff = 0.5 * (recurrence.payoff + other)
    return replace(recurrence, variables=(*recurrence.variables, *added), payoff=payoff)
